// The page of prices: one chain, its plots, and the term structure that it is part of.

import { byId, lines, menu, show, tabs } from "./dom.js";
import {
  SIDES, columnFormat, day, doubt, duration, fixed, formatLevel, isOutside, minute, percent, second, timeLeft, words,
} from "./format.js";
import { drawLadder } from "./ladder.js";
import { Page } from "./page.js";
import { Plot } from "./plot.js";
import { TermPlot } from "./term.js";

const POOR_SHARE = 0.9;
const MODELS = {
  "black-scholes": "Black-Scholes",
  "black-76": "Black-76",
  "garman-kohlhagen": "Garman-Kohlhagen",
  bachelier: "Bachelier",
};
const SOURCES = { fit: "Fit", interpolated: "Interpolated", stated: "Stated, not fitted" };

let pointed = null;

const page = new Page({
  path: "view",
  pauseMs: 250,
  noun: "price",
  defaults: { upper: "volatility", lower: "delta", term: "volatility" },
  subject: (view) => view.chain,
  settled: (view) => ({ underlying: view.underlying, expiry: view.chain.expiry }),
  draw,
});
const plots = ["upper", "lower"].map((id) =>
  [id, new Plot(byId(id), point, (column) => choose({ [id]: column }))]);
const term = new TermPlot(byId("term"), choose);

function choose(change) {
  page.choose(change);
  drawPlots();
}

function point(strike) {
  pointed = strike;
  drawPlots();
}

function drawPlots() {
  const { view, choice } = page;
  if (!view?.chain) return;
  for (const [id, plot] of plots) plot.draw(view.chain, choice[id], pointed);
  term.draw(view.chain, view.expiries, choice.term);
}

function draw(view) {
  const { chain, underlying, underlyings, expiries } = view;
  menu(byId("underlying"), underlyings.map((name) => [name, name]), underlying);

  const sharesDay = (expiry) => expiries.filter((other) => day(other.expiry) === day(expiry)).length > 1;
  const choices = expiries.map(({ expiry, years, warnings }) => [
    expiry,
    (sharesDay(expiry) ? minute : day)(expiry),
    timeLeft(years) + (warnings?.length ? " ⚠" : ""),
    `${minute(expiry)} UTC`,
  ]);
  tabs(byId("expiries"), choices, chain?.expiry, (expiry) => choose({ underlying, expiry }));

  const hasPrices = Boolean(chain?.strikes.length);
  byId("market").hidden = !chain;
  byId("empty").hidden = hasPrices;
  document.querySelector("main").hidden = !hasPrices;
  const missing = chain ? "No option of this expiry has a price." : `No prices yet for ${underlying ?? "any underlying"}.`;
  show("empty", missing);
  show("notes", notes(view).join(" "));
  lines(byId("doubts"), (chain?.warnings ?? []).map(doubt));
  byId("key").hidden = !chain?.columns.includes("bid");
  document.title = chain ? `${underlying} ${formatLevel(chain, chain.spot)} · greekstream` : "greekstream";
  if (chain) drawMarket(chain, expiries.find(({ expiry }) => expiry === chain.expiry));
  if (hasPrices) drawLadder(byId("ladder"), chain);
  drawPlots();
}

// Null hides it, and its name.
function figure(id, text) {
  show(id, text ?? "");
  byId(id).parentNode.hidden = text === null;
}

function drawMarket(chain, { volatility }) {
  const { forward = null, fit, volatility_source: source } = chain;
  const isOnForward = ["black-76", "bachelier"].includes(chain.model);
  const isAmerican = chain.strikes.some((row) => SIDES.some((side) => row[side]?.exercise === "american"));
  show("spot-name", isOnForward ? "Forward" : "Spot");
  show("spot", formatLevel(chain, chain.spot));
  figure("forward", isOnForward || forward === null ? null : formatLevel(chain, forward));
  show("money-volatility", volatility === null ? "none" : columnFormat(chain, "volatility")(volatility));
  show("rate", chain.rate === null ? "none" : percent(chain.rate));
  show("yield-name", chain.model === "garman-kohlhagen" ? "Foreign rate" : "Yield");
  figure("yield", isOnForward ? null : percent(chain.dividend_yield));
  show("model", (MODELS[chain.model] ?? chain.model) + (isAmerican ? ", American" : ""));
  show("expires", minute(chain.expiry));
  show("as-of", second(chain.as_of));

  const quality = fit?.quotes ? `: ${fixed(fit.inside, 0)} of ${fixed(fit.quotes, 0)} inside` : "";
  show("source-name", fit ? `Volatility, ${duration(chain.fit_age)} old` : "Volatility");
  figure("source", source ? (SOURCES[source] ?? source) + quality : null);
  byId("source").classList.toggle("doubtful", source !== "fit" || fit?.inside < POOR_SHARE * fit?.quotes);
}

function notes({ chain, unreadable }) {
  const outside = chain?.strikes.flatMap((row) => SIDES.filter((side) => isOutside(row[side]))).length;
  return [
    outside && `${fixed(outside, 0)} priced outside the spread.`,
    ...Object.entries(chain?.unpriced ?? {}).map(([why, count]) => `${fixed(count, 0)} unpriced: ${words(why)}.`),
    chain?.strikes_left_out && `Strikes far from the money left out: ${fixed(chain.strikes_left_out, 0)}.`,
    unreadable && `Unreadable records on the price topic: ${fixed(unreadable, 0)}.`,
  ].filter(Boolean);
}

byId("underlying").onchange = (event) => choose({ underlying: event.target.value });
byId("ladder").onpointerover = (event) => {
  const strike = event.target.closest("tr")?.dataset.strike;
  point(strike ? Number(strike) : null);
};
byId("ladder").onpointerleave = () => point(null);
