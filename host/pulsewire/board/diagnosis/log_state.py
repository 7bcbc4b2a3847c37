"""What a board says of its log: the room that is left, a fault, and runs that wait."""

from pulsewire.board.diagnosis.findings import Finding
from pulsewire.board.log_hours import free_hours, kib
from pulsewire.link.log.transfer import fetch
from pulsewire.link.session import Session
from pulsewire_fw import protocol as p
from pulsewire_fw.log.layout import AT_BASE, AT_RUN


def examine_log(session: Session) -> tuple[list[Finding], list[str]]:
    """Findings and notes. Firmware that knows of no log gives neither."""
    answer = session.request(p.MSG_SURVEY, flush=0)
    if answer.fields.get("result") == p.RESULT_WRITE_FAILED:
        return [Finding("log_failed", "the board cannot open its log")], []
    if answer.code != p.MSG_LOG:
        return [], []
    log, findings, notes = answer.fields, [], []
    if log["state"] == p.LOGGING_ON:
        notes.append(free_hours(log["free"], log["hourly"]))
    elif log["state"] == p.LOGGING_FULL:
        findings.append(Finding("log_full", "the log is full, and has stopped"))
    elif log["state"] == p.LOGGING_FAILED:
        findings.append(Finding("log_failed", "a write to the log failed, and it has stopped"))
    if log["used"]:
        oldest = fetch(session, min(log["used"], AT_BASE))[AT_RUN:]
        earlier = int.from_bytes(oldest, "little") != log["run"]
        what = "at least one earlier run" if earlier else "only the present run"
        notes.append(
            f"the log holds {what}, in {kib(log['used'])}. Unless you have done so, "
            "save it with `pulsewire download`"
        )
    return findings, notes
