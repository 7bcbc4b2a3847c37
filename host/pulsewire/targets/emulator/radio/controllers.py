"""Bumble's virtual controller, with what a Pico W and its clients need and it lacks."""

import asyncio
from dataclasses import replace

from bumble import crypto, hci, ll
from bumble.controller import Connection, Controller
from bumble.link import LocalLink

_VENDOR_GROUP = 0x3F
_SET_ADDRESS = 0xFC01
_REPORT = hci.HCI_LE_Extended_Advertising_Report_Event


class BoardController(Controller):
    """The CYW43's controller. Its buffers are 8 packets of 251 bytes, the most that LE sends."""

    acl_data_packet_length = le_acl_data_packet_length = 251
    total_num_acl_data_packets = total_num_le_acl_data_packets = 8

    def __init__(self, link: LocalLink) -> None:
        super().__init__("board", link=link)
        self._unacknowledged: list[hci.HCI_AclDataPacket] | None = None

    def set_acknowledged(self, acknowledged: bool) -> None:
        """While the client acknowledges nothing, packets stay in the controller's buffers."""
        waiting = self._unacknowledged or []
        self._unacknowledged = None if acknowledged else []
        for packet in waiting:
            self.on_hci_acl_data_packet(packet)

    def power_off(self) -> None:
        """Stop advertising, and let every client time out."""
        self.le_legacy_advertiser.stop()
        self._unacknowledged = None
        for connection in self.le_connections.values():
            reason = hci.HCI_ErrorCode.CONNECTION_TIMEOUT_ERROR
            connection.send_ll_control_pdu(ll.TerminateInd(reason))
        self.le_connections.clear()

    def on_packet(self, packet: bytes) -> None:
        """Take a packet from the board."""
        is_command = packet[0] == hci.HCI_COMMAND_PACKET
        opcode, body = int.from_bytes(packet[1:3], "little") * is_command, packet[4:]
        if opcode == hci.HCI_RESET_COMMAND:
            self.power_off()
        elif opcode == _SET_ADDRESS:
            # The link names every sender by its random address.
            address = hci.Address(body, hci.Address.PUBLIC_DEVICE_ADDRESS)
            self.public_address = self.random_address = address
        if opcode >> 10 == _VENDOR_GROUP:
            self._complete(packet, b"")
        elif opcode == hci.HCI_LE_ENCRYPT_COMMAND:
            self._complete(packet, crypto.e(body[:16], body[16:]))  # type: ignore[attr-defined]
        else:
            super().on_packet(packet)

    def on_hci_acl_data_packet(self, packet: hci.HCI_AclDataPacket) -> None:
        """Send data on, unless its client has gone or acknowledges nothing."""
        if not self.find_connection_by_handle(packet.connection_handle):
            return
        if self._unacknowledged is None:
            super().on_hci_acl_data_packet(packet)
        else:
            self._unacknowledged.append(packet)

    def on_le_disconnected(self, connection: Connection, reason: int) -> None:
        """What the client had not acknowledged goes with it."""
        self._unacknowledged = None
        super().on_le_disconnected(connection, reason)

    def _complete(self, command: bytes, result: bytes) -> None:
        body = bytes([1, *command[1:3], hci.HCI_SUCCESS, *result])
        event = bytes([hci.HCI_EVENT_PACKET, hci.HCI_COMMAND_COMPLETE_EVENT, len(body), *body])
        if self.host:
            asyncio.get_running_loop().call_soon(self.host.on_packet, event)


class ClientController(Controller):
    """It hears the board's scan response, and can give up connecting."""

    def __init__(self, link: LocalLink, board: BoardController) -> None:
        super().__init__("client", link=link)
        self._board = board

    def send_hci_packet(self, packet: hci.HCI_Packet) -> None:
        """Bumble would repeat the advertisement as its scan response."""
        if isinstance(packet, _REPORT):
            (report,) = packet.reports
            if report.event_type & _REPORT.EventType.SCAN_RESPONSE:
                report = replace(report, data=self._board.le_legacy_advertiser.scan_response_data)
            else:
                kind = report.event_type | _REPORT.EventType.SCANNABLE_ADVERTISING
                report = replace(report, event_type=kind)
            packet = _REPORT([report])
        super().send_hci_packet(packet)

    def on_hci_le_create_connection_cancel_command(
        self, _command: hci.HCI_LE_Create_Connection_Cancel_Command
    ) -> hci.HCI_StatusReturnParameters:
        """Bumble would go on trying."""
        if pending := self.pending_le_connection:
            self.pending_le_connection = None
            failure = hci.HCI_LE_Connection_Complete_Event(
                status=hci.HCI_ErrorCode.UNKNOWN_CONNECTION_IDENTIFIER_ERROR,
                connection_handle=0,
                role=hci.Role.CENTRAL,
                peer_address_type=pending.peer_address.address_type,
                peer_address=pending.peer_address,
                connection_interval=0,
                peripheral_latency=0,
                supervision_timeout=0,
                central_clock_accuracy=0,
            )
            asyncio.get_running_loop().call_soon(self.send_hci_packet, failure)
        return super().on_hci_le_create_connection_cancel_command(_command)
