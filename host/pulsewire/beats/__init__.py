"""Beats in seconds and milliseconds, their table and their summary."""

from pulsewire.beats.events import Beat, Overdue, parse_event
from pulsewire.beats.rates import ReportedRate
from pulsewire.beats.summary import ChannelSummary, Summary
from pulsewire.beats.table import COLUMNS, BeatWriter, open_table

__all__ = [
    "COLUMNS",
    "Beat",
    "BeatWriter",
    "ChannelSummary",
    "Overdue",
    "ReportedRate",
    "Summary",
    "open_table",
    "parse_event",
]
