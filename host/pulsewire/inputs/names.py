"""What people call their channels."""

import re
from typing import Literal

Kind = Literal["ecg", "ppg"]

_ECG = re.compile(r"e[ck]g|electrocardio|ad ?8232")
_LEAD = re.compile(r"(lead ?|ml ?|d)?(i{1,3})|(lead ?|ml ?)[123]?|av[rlf]|(mc?l|m?v)[1-6]|c[cms]5")
_PPG = re.compile(r"ppg|pleth|\bbvp\b|\bpulse\b|\bpulsesensor\b")
_OPTICAL = re.compile(r"\b(ir|infra ?red|red|green)\b")
# Words that make a column a figure about a signal, or another signal altogether.
_OTHER = re.compile(
    r"\b(rate|bpm|quality|sqi|status|flags?|peaks?|beats?|labels?|annotations?|events?|markers?"
    r"|time|timestamps?|ts|index|intervals?|rr|ibi|off|lo|valid|gain|current|ambient|pressure"
    r"|resp\w*|eda|gsr|emg|eeg|eog|abp|art|cvp|bp|co2|sp ?o2|temp\w*|acc\w*|gyro\w*|noise)\b"
)
_RATE = re.compile(r"\b(hr|heart ?rate)\b")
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
    return bool(_OPTICAL.search(words(short_name(name))))


def is_other(name: str) -> bool:
    """Whether the name says that this is neither an ECG nor a PPG."""
    return bool(_OTHER.search(words(short_name(name))))


def kind_of(name: str) -> Kind | None:
    """The kind of signal that a name stands for, if it is a usual one."""
    text = words(short_name(name))
    if is_other(name) or _RATE.search(text):
        return None
    if _ECG.search(text) or _LEAD.fullmatch(re.sub(r" [mu]v$", "", text)) or text == "v":
        return "ecg"
    if _PPG.search(text) or _OPTICAL.search(text):
        return "ppg"
    return None
