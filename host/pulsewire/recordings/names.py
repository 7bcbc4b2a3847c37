"""What people call their channels."""

import re
from collections.abc import Sequence
from typing import Literal

# Only a reader's column is a "pressure". As a Channel it is a "ppg", like every pulse site.
Kind = Literal["ecg", "ppg", "acc", "pressure", "breathing"]

_ECG = re.compile(r"e[ck]g|[eé]le[ck]?tt?ro[ck]ardio|ad ?8232|[эе]кг|ηκγ|心[电電]|심전도")
_LEAD = re.compile(r"(lead ?|ml ?|d)?(i{1,3})|(lead ?|ml ?)[123]?|av[rlf]|(mc?l|m?v)[1-6]|c[cms]5")
_NAMED_LEAD = re.compile(r"\blead (i{1,3}|av[rlf]|v[1-6])\b")
_PPG = re.compile(
    r"ppg|pl[eé]th|plet[iy]sm|\b(bvp|pulsesensor|puls(welle|kurve))\b|фпг|плетизм|[脈脉]搏?波|맥파"
)
_PULSE = re.compile(r"\b(puls[eo]?|pouls|polso|пульс)\b")
_OPTICAL = re.compile(r"\b(ir|infra ?(red|rot|rouge|rrojo|rosso)|red|green)\b")
_COLOUR = re.compile(
    r"\b(?:n?ir|infra ?(?:red|rot|rouge|rrojo|rosso)|red|rot|rouge|green|blue|\d{3} nm|660|880|940"
    r"|p[irg]|(?<=ppg )[rgb]|ppg(?:ir|red|green))\b|^[rgb]$"
)
_RED = re.compile(r"red|rot|rouge|r|pr|ppgred|6[56]\d( nm)?")
_INFRARED = re.compile(r"n?ir|infra.*|pi|ppgir|(8[5-9]|9[0-5])\d( nm)?")
_FILLERS = ("ppg", "pleth", "led", "raw", "value")
# Words that make a column a figure about a signal, or another signal altogether.
_OTHER = re.compile(
    r"\b(rate|bpm|quality|sqi|status|flags?|peaks?|beats?|labels?|annotations?|events?|markers?"
    r"|time|timestamps?|ts|index|intervals?|rr|ibi|off|lo|valid|gain|current|ambient|pressure"
    r"|resp\w*|eda|gsr|emg|eeg|eog|abp|art|cvp|bp|co2|sp ?o2|temp\w*|acc\w*|gyro\w*|noise"
    r"|snr|confidence|hrv|rmssd|sdnn|ptt)\b"
)
# Phrases in which such a word only says where or how a signal was taken.
_DESCRIPTION = re.compile(
    r"\b(index (finger\w*|tip|left|right|[lr])|(left|right|finger|[lr]) index|temple|temporal"
    r"|(high|low) gain|gain x?\d+|sp ?o2 (sensor|probe|clip|(?=pleth|ppg))|real time|time series"
    r"|(noise|ambient)( light)? (free|removed|reduced|filtered|subtracted|corrected|cancell?ed)"
    r"|sampl\w+ rate \d+)\b"
)
_CIRCUMSTANCE = re.compile(r" (at|on(?! off)|from|during|while|before|after|with|without|under) .*")
_CAMERA = re.compile(r"(?:(?:mean|avg|average|camera) )?([rgb])(?: (?:mean|avg|value|channel))?")
_RATE = re.compile(r"\b(hr|heart ?rate|fr[eé][qc]u[eê]n[zct]\w*|частота|чсс)\b")
_OTHER_UNIT = re.compile(
    r"m/?s\^?-?[2²]|m?g|(deg|rad|°)(/s|s\^?-1|\W?[cf])?|dps|ga(uss)?|[uμµm]t|[mu]?s|bpm|mmhg|cmh2o|%",
    re.IGNORECASE,
)
_PER_MINUTE = re.compile(r"bpm|lpm|/ ?(min|мин)|min\W*1", re.IGNORECASE)
# Columns that nobody would miss, though the words may also stand in a signal's name.
_BOOKKEEPING = re.compile(
    r"\b(subject|patient|participant|id|trial|session|condition|class|activity|battery|rssi"
    r"|trigger|steps|times|mag\w*|[agm]? ?[xyz])\b"
)
_TIME = re.compile(
    r"time|\b(ts|t|millis|micros|elapsed|clock|ticks?|epoch|date|zeit\w*|temps|tiempo|tempo|tijd)\b"
    r"|время|^([mnuμ]?s|secs?|(milli|micro|nano)?seconds?)$"
)
_COUNTER = re.compile(
    r"\b(samples?|index|idx|counter|seq\w*|frame|row|nr?|no|id|unnamed)\b|^count$"
)
_UNIT = re.compile(r"[(\[]\s*([^()\[\]]*?)\s*[)\]]\s*$")


def words(name: str) -> str:
    """Lower-case words with single spaces: `irValue_2` gives `ir value 2`."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z\d])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", name)
    return " ".join(re.findall(r"[^\W_]+", spaced.lower()))


def unit_in(name: str) -> str:
    """The unit in a name such as `ECG (mV)`, or an empty string."""
    match = _UNIT.search(name)
    return match[1] if match else ""


def short_name(name: str) -> str:
    """A name without its unit or a description after a comma."""
    return _UNIT.sub("", name.split(",")[0]).strip()


def is_optical(name: str) -> bool:
    """Whether the name is an LED's, as in the raw counts of an optical sensor."""
    text = words(short_name(name))
    return bool(_OPTICAL.search(text) or _CAMERA.fullmatch(text))


def camera_colours(names: Sequence[str]) -> list[int]:
    """The places of R, G and B among the names, if all three are there."""
    matches = (_CAMERA.fullmatch(words(short_name(name))) for name in names)
    places = {match[1]: index for index, match in enumerate(matches) if match}
    return [places[colour] for colour in "rgb"] if len(places) == 3 else []


def _colour_and_site(name: str) -> tuple[list[str], list[str]]:
    text = " ".join(re.findall(r"[^\W\d]+|\d+", words(name)))
    site = _COLOUR.sub("", text).split()
    return _COLOUR.findall(text), [word for word in site if word not in _FILLERS]


def same_site(name: str, other: str) -> bool:
    """Whether two PPGs are one sensor's, as their names differ only in the colour of the light."""
    (colour, site), (other_colour, other_site) = map(_colour_and_site, (name, other))
    return bool(colour and other_colour) and colour != other_colour and site == other_site


def red_and_infrared(names: Sequence[str]) -> tuple[int, int] | None:
    """The places among the names of a sensor's red and infrared light: the first that has both."""
    parts = [_colour_and_site(short_name(name)) for name in names]

    def places(light: re.Pattern[str]) -> list[int]:
        return [n for n, (own, _) in enumerate(parts) if own and all(map(light.fullmatch, own))]

    pairs = ((red, infrared) for red in places(_RED) for infrared in places(_INFRARED))
    return next((pair for pair in pairs if parts[pair[0]][1] == parts[pair[1]][1]), None)


def without_transit(names: Sequence[str]) -> set[str]:
    """The PPGs that share the first one's site. The delay between two colours is no PTT."""
    return {name for name in names[1:] if same_site(names[0], name)}


def _subject(name: str) -> str:
    """A name's words, without those that only describe: `ECG during paced breathing` is `ecg`."""
    text = words(short_name(name))
    head = _CIRCUMSTANCE.sub("", text)
    return _DESCRIPTION.sub("", head if _ECG.search(head) or _PPG.search(head) else text).strip()


def is_other(name: str) -> bool:
    """Whether the name says that this is neither an ECG nor a PPG."""
    return bool(_OTHER.search(_subject(name)))


def is_rate(name: str) -> bool:
    """Whether the name or its unit is a heart rate's."""
    return bool(_RATE.search(words(short_name(name))) or _PER_MINUTE.search(name))


def is_other_unit(unit: str) -> bool:
    """Whether a unit is that of motion, time, pressure or the like."""
    return bool(_OTHER_UNIT.fullmatch(unit))


def is_time(name: str) -> bool:
    """Whether the name is a clock's."""
    return bool(_TIME.search(words(name)))


def is_counter(name: str) -> bool:
    """Whether the name is that of a count of rows."""
    return bool(_COUNTER.search(words(name)))


def may_be_rate(name: str) -> bool:
    """Whether the name is only a word for the pulse, which oximeters use for the heart rate."""
    text = words(short_name(name))
    return bool(_PULSE.search(text)) and not _PPG.search(text)


def may_be_heartbeat(name: str) -> bool:
    """Whether a name that is not a usual one could still be an ECG's or a PPG's."""
    other = is_other(name) or is_rate(name) or is_other_unit(unit_in(name))
    return not (other or _BOOKKEEPING.search(words(short_name(name))))


def kind_of(name: str) -> Kind | None:
    """The kind of signal that a name stands for, if it is a usual one."""
    text = words(short_name(name))
    if is_other(name) or _RATE.search(text):
        return None
    if _ECG.search(text) or _LEAD.fullmatch(re.sub(r" [mu]v$", "", text)) or text == "v":
        return "ecg"
    if _PPG.search(text) or _OPTICAL.search(text) or (_PULSE.search(text) and not is_rate(name)):
        return "ppg"
    # The kind may come last, as in `Left earlobe (PPG)` or `Chest, lead II`.
    whole = words(name)
    ecg, ppg = bool(_ECG.search(whole) or _NAMED_LEAD.search(whole)), bool(_PPG.search(whole))
    if ecg != ppg and may_be_heartbeat(name) and may_be_heartbeat(whole):
        return "ecg" if ecg else "ppg"
    return None
