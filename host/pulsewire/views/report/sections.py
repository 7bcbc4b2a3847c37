"""The report's words and tables, in the order in which they are read."""

from pulsewire.analysis.ensemble import Ensemble
from pulsewire.analysis.timing.editing import Outcome
from pulsewire.analysis.timing.heartbeats import Heartbeats
from pulsewire.analysis.timing.runs import run_lines
from pulsewire.beats.events import HOP_S
from pulsewire.beats.rates import NO_RATES
from pulsewire.beats.summary import lasting
from pulsewire.board.calibration.search import NoiseBand
from pulsewire.targets.replaying import Replay
from pulsewire.views.report import (
    beat_figures,
    breathing_section,
    drawing,
    edit_marks,
    hours_section,
    interval_section,
    model_section,
    motion_figures,
    oxygen_section,
    point_section,
    pressure_section,
    pulse_figures,
)
from pulsewire.views.report.choosing import Shown
from pulsewire.views.report.evidence import AVERAGED_S, Evidence, Site
from pulsewire.views.report.page import Page
from pulsewire_fw import VERSION
from pulsewire_fw.constants import TRUSTED_QUALITY

_WHOSE = {
    "offline": f"These are the beats of analyze, the offline method of pulsewire {VERSION}, which "
    "sees the whole recording. --firmware shows the firmware's instead.",
    "board": "These are the board's own beats, as it gave them during the recording. --offline "
    "shows those of analyze instead.",
    "firmware": f"These are the beats of the pulsewire {VERSION} firmware, from a replay of the "
    "samples. --offline shows those of analyze instead.",
    "listed": "These are the beats that the file lists. It holds no waveform, so the page has no "
    "signals, ensemble or model.",
}


def compose(evidence: Evidence) -> Page:
    """The whole page."""
    shown = evidence.shown
    page = Page(shown.recording.name)
    with drawing.style():
        _overview(page, shown, evidence.edits)
        if hours_section.is_due(shown.recording):
            hours_section.add(page, shown, evidence.found)
        _summary(page, shown)
        if shown.recording.motion and (shown.result.rates or shown.whose == "firmware"):
            _motion(page, shown)
        if not shown.recording.listed:
            _signals(page, shown)
        interval_section.add(page, shown)
        breathing_section.add(page, shown, evidence.found)
        oxygen_section.add(page, shown)
        # A plain list of intervals has no delays, and says nothing of its beats' quality.
        listed = shown.recording.listed
        if not listed or listed.has_rhythm or len(listed.kinds) > 1:
            _delays_and_quality(page, shown)
        pressure_section.add(page, shown)
        for site in evidence.sites:
            _site(page, site, evidence.found, shown.whose == "offline")
    return page


def _overview(page: Page, shown: Shown, edits: Outcome) -> None:
    recording = shown.recording
    channels = ", ".join(
        one.name if recording.listed else f"{one.name} at {one.rate_hz:.5g} Hz"
        for one in recording.channels
    )
    length = lasting(recording.known_s) if recording.runs else f"{recording.duration_s:,.1f} s"
    page.paragraph(
        f"{length} of {channels}. This is not a medical device, and nothing here is a diagnosis."
    )
    page.paragraph(_WHOSE[shown.whose])
    end_s = recording.start_s + recording.duration_s
    if shown.whose != "offline" and recording.board and recording.board.until_s < end_s - HOP_S:
        page.paragraph(f"The recording keeps beats up to {recording.board.until_s:g} s only.")
    edit_marks.tell(page, edits, shown)
    for line in run_lines(recording):
        page.paragraph(f"R{line[1:]}.")


def _summary(page: Page, shown: Shown) -> None:
    """The figures of the whole, or of each of a log's runs."""
    recording, told = shown.recording, run_lines(shown.recording)
    for label, summary in (shown.by_run or {"": shown.summary}).items():
        if hours_section.is_due(recording):
            page.heading(f"Summary of {label}" if label else "Summary")
        for table in summary.rows(), *summary.pulse_tables():
            page.table(table)
        for line in summary.basis():
            page.paragraph(line)
        for remark in summary.remarks():
            if remark not in told:
                page.paragraph(remark, notice=True)
    if recording.notes:
        page.paragraph("How the file was read: " + " ".join(recording.notes))


def _motion(page: Page, shown: Shown) -> None:
    page.heading("Rate in motion")
    page.paragraph(
        "The rate that the firmware reports each second. With the accelerometer's help it tracks "
        "the first PPG's rate even where no single beat can be trusted. Motion is the RMS of the "
        f"acceleration over {motion_figures.LEVEL_S:g} s, without gravity."
    )
    if shown.whose == "board":
        page.paragraph("A recording does not keep these rates, so they come from its samples.")
    if isinstance(shown.result, Replay) and NO_RATES in shown.result.notes:
        page.paragraph(f"There is no rate: {NO_RATES}.", notice=True)
    figure = motion_figures.rate_in_motion(shown.recording, shown.result.rates)
    page.figure(figure, "The reported heart rate and the level of motion over time")


def _signals(page: Page, shown: Shown) -> None:
    page.heading("Signals and beats")
    page.paragraph(
        "Marks are R peaks and the pulses' steepest upslopes. A shaded window is where the next "
        "beat was predicted; a beat outside it is early or late. Deep breaths can cause that "
        "too, so the next section shows which intervals are left out."
    )
    for title, start_s in beat_figures.stretches(shown).items():
        figure = beat_figures.signals(shown, start_s, title)
        page.figure(figure, f"{title}, with its beats")


def _delays_and_quality(page: Page, shown: Shown) -> None:
    recording = shown.recording
    page.heading("Pulse arrival time")
    if delays := beat_figures.delays(shown):
        page.paragraph(
            "PAT runs from the R peak to the upslope, and PTT from the first pulse site. Any delay "
            "of the recorder's own is part of them."
        )
        page.figure(delays, "The delay of each trusted pulse over time")
    elif recording.ecg and recording.ppg:
        page.paragraph("Too few trusted pulses could be paired with an R peak.", notice=True)
    else:
        page.paragraph("PAT needs both an ECG and a PPG or a pressure.")

    page.heading("Quality")
    page.paragraph(f"Beats under {TRUSTED_QUALITY} count toward none of the beats' figures.")
    page.figure(beat_figures.quality(shown), "The quality of each beat over time")


def _site(page: Page, site: Site, found: Heartbeats | None, same_beats: bool) -> None:
    name, unit = site.channel.name, site.channel.shown_unit
    page.heading(f"Noise band of {name}")
    _band(page, site.band)
    page.heading(f"Ensemble of {name}")
    if site.ensemble:
        if not same_beats:
            page.paragraph("The ensemble, points and model always use the offline method's pulses.")
        if site.part_s:
            page.paragraph(
                f"Of so long a recording, the ensemble and the model use the {AVERAGED_S // 60} "
                "minutes with the most trusted pulses."
            )
        _ensemble(page, site.ensemble, site.part_s or site.ends_s, unit)
    if found:
        point_section.add(page, found, site.channel, site.ensemble)
    if site.ensemble:
        page.heading(f"Model of {name}")
    if site.average:
        model_section.add(page, site, site.average)
    else:
        page.paragraph(f"There is no model, because {site.problem}.", notice=True)


def _band(page: Page, band: NoiseBand) -> None:
    if band.edge_hz is None:
        page.paragraph(f"There is no noise band, because {band.problem}", notice=True)
    else:
        halved = (
            f", and one at {band.half_power_hz:g} Hz halves the power" if band.half_power_hz else ""
        )
        page.paragraph(f"A low-pass at {band.edge_hz:g} Hz or above removes only noise{halved}.")
    if band.cutoffs_hz:
        page.figure(pulse_figures.noise_band(band), "Sign changes and power against the cut-off")


def _ensemble(page: Page, found: Ensemble, span_s: tuple[float, float], unit: str) -> None:
    kept = int(found.accepted.sum())
    reflection = (
        f"The reflection index is {found.reflection_index:.2f}."
        if found.reflection_index is not None
        else f"There is no reflection index: {found.reflection_reason}."
    )
    page.paragraph(
        f"From {span_s[0]:,.0f} to {span_s[1]:,.0f} s, {kept} pulses were averaged and "
        f"{(~found.accepted).sum()} rejected; up to {pulse_figures.MAX_DRAWN} of each show. "
        f"The direct wave's amplitude is {found.amplitude:.4g} ({unit}). {reflection}"
    )
    page.figure(
        pulse_figures.ensemble(found, unit), "Accepted and rejected pulses, and their average"
    )
