// The page's words and numbers. Names come from files and boards, so all of it is set as text.

import { clockText } from "./clock.js";
import { hasPat } from "./trend.js";

const DASH = "–";
const LAMP = "does not look like a pulse";
const CALM_STATES = ["good", "searching", "tracked", ""];
const UNKNOWN = { state: "", quality: null, heart_rate_bpm: null, pat_ms: null, rhythm: null };

/** Leaves unchanged text alone, so that it can be selected and is not read out again. */
function put(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

function putFigure(id, text, note) {
  put(document.getElementById(id), text ?? DASH);
  const under = document.getElementById(`${id}-note`);
  put(under, note);
  under.title = note; // a narrow window cuts a long reason short
}

function amount(value, unit) {
  return value === null ? null : `${Math.round(value)} ${unit}`;
}

/** Why a figure is withheld, from the first of these channels that says. */
function reason(channels, name) {
  return channels.map((channel) => channel.withheld?.[name]).find(Boolean) ?? "";
}

export function showSource(source) {
  document.title = `${source.title} – pulsewire`;
  put(document.getElementById("title"), source.title);
  document.getElementById("simulated").hidden = !source.simulated;
  document.getElementById("review").hidden = source.kind !== "recording";
}

export function showTime(source, nowS) {
  const whole = source.duration_s === null ? "" : ` of ${clockText(source.duration_s)}`;
  const speed = source.speed === 1 ? "" : `, speed ×${source.speed}`;
  put(document.getElementById("time"), clockText(nowS) + whole + speed);
}

export function showNotice(source, phase, detail, paused) {
  const ended = source?.kind === "recording" ? "The recording has ended." : "The stream has ended.";
  const notices = {
    running: "",
    away: `The board is away: ${detail}.`,
    stalled: "The board answers, but sends no samples.",
    ended: `${ended} Ctrl-C in the terminal stops pulsewire.`,
    gone: "pulsewire has stopped, or does not answer. This picture is no longer live.",
  };
  const board = source?.saving ? "The recording goes on." : "Only the picture is held.";
  const pause = paused ? `Paused. ${source.kind === "recording" ? "" : board}` : "";
  put(document.getElementById("notice"), `${notices[phase]} ${pause}`.trim());
  showSaving(source?.saving, phase);
}

/** Once the program is silent, nothing is known of a file that was still being written. */
function showSaving(name, phase) {
  const saving = document.getElementById("saving");
  saving.hidden = !name || phase === "gone";
  put(saving, phase === "ended" ? `Saved to ${name}` : `● Recording to ${name}`);
}

/** Without `figures`, nothing is known. */
export function showFigures(source, figures, phase) {
  const channels = source.traces.map(({ name }, channel) => ({
    ...(figures?.channels[channel] ?? UNKNOWN),
    ...(phase === "stalled" && { state: "no samples" }),
    name,
  }));
  const leader = channels[figures?.leader ?? 0];
  const rate = amount(leader.heart_rate_bpm, "bpm");
  const origin = `${leader.tracked ? "tracked, " : ""}from ${leader.name}${leader.lamp ? `, which ${LAMP}` : ""}`;
  putFigure("rate", rate, rate ? origin : reason([leader], "rate_bpm"));
  showOxygen(figures?.oxygen);
  showPat(source, channels);
  const early = leader.early ? `${leader.early} early in 10 s` : "";
  putFigure("rhythm", leader.rhythm, reason([leader], "rhythm") || early);
  showQuality(channels);
  showLosses(figures?.losses);
  const lanes = document.querySelectorAll(".lane");
  channels.forEach((channel, index) => showLane(lanes[index], channel, leader));
  if (source.has_motion) showState(document.getElementById("motion"), figures?.motion ?? "");
}

function showLosses(losses) {
  if (losses === null) putFigure("losses", null, "this file does not say");
  else if (losses && losses !== "none") putFigure("losses", "some", losses);
  else putFigure("losses", losses, "");
}

/** The figure appears with the first reading, and then keeps its place. */
function showOxygen(reading) {
  if (reading) document.getElementById("oxygen-figure").hidden = false;
  const percent = amount(reading?.spo2_percent ?? null, "%");
  const more = reading?.note || (percent && `perfusion ${reading.perfusion_percent.toFixed(1)} %`);
  putFigure("oxygen", percent, percent ? `uncalibrated estimate, ${more}` : (more ?? ""));
}

function showPat(source, channels) {
  const timed = channels.find((channel) => channel.pat_ms !== null);
  if (timed) {
    const doubts = [timed.pat_unusual && "implausible", timed.pat_ambiguous && "ambiguous"];
    const note = [...doubts.filter(Boolean), `to ${timed.name}`].join(", ");
    putFigure("pat", amount(timed.pat_ms, "ms"), note);
  } else {
    putFigure("pat", null, hasPat(source) ? reason(channels, "pat_ms") : "needs ECG and PPG");
  }
}

function showQuality(channels) {
  const rated = channels.filter((channel) => channel.quality !== null);
  const [worst] = rated.sort((one, other) => one.quality - other.quality);
  const troubled = [...rated, ...channels].find((one) => !CALM_STATES.includes(one.state));
  const which = worst && channels.length > 1 && worst !== troubled && `lowest: ${worst.name}`;
  const note = [which, troubled && `${troubled.name}: ${troubled.state}`].filter(Boolean).join("; ");
  putFigure("quality", worst && `${worst.quality}/100`, note);
}

function showState(lane, text) {
  const state = lane.querySelector(".state");
  put(state, text);
  state.classList.toggle("trouble", !CALM_STATES.includes(text));
}

function showLane(lane, channel, leader) {
  showState(lane, channel.state);
  const doubt = channel.doubt ? `Believe ${leader.name}: ${channel.doubt}` : "";
  put(lane.querySelector(".advice"), channel.lamp ? `This ${LAMP}: is it a blinking lamp?` : doubt);
  const pat = amount(channel.pat_ms, "ms");
  const parts = [
    pat && `PAT ${pat}${channel.pat_ambiguous ? "?" : ""}${channel.pat_unusual ? " (implausible)" : ""}`,
    amount(channel.heart_rate_bpm, "bpm") ?? `${DASH} bpm`,
    `quality ${channel.quality ?? DASH}`,
  ];
  put(lane.querySelector(".detail"), parts.filter(Boolean).join(" · "));
}
