// The page of risk: one portfolio's totals, underlyings and scenarios, and what is amiss with it.

import { byId, element, fill, lines, menu, setText, show } from "./dom.js";
import { decimals, doubt, fixed, moneyFormat, second, words } from "./format.js";
import { Page } from "./page.js";
import { drawCurves, drawGrid } from "./scenarios.js";

const MOST_ROWS = 500;
const MOST_DOUBTS = 3;
const MEASURES = {
  value: "Value",
  pnl: "P&L on cost",
  cash_delta: "Cash delta",
  beta_delta: "Beta delta",
  cash_gamma: "Cash gamma",
  vega: "Vega",
  theta: "Theta",
  rho: "Rho",
};
const NAMES = { ...MEASURES, worst: "Worst scenario" };

const page = new Page({
  path: "risk-view",
  pauseMs: 500,
  noun: "total",
  subject: (view) => view.risk,
  settled: ({ portfolio }) => ({ portfolio }),
  draw,
});

const count = (number, noun) => `${fixed(number, 0)} ${noun}${number === 1 ? "" : "s"}`;
const money = (amount) => moneyFormat([amount])(amount);
const excludedCount = (risk) => Object.keys(risk.excluded).length + (risk.omitted?.excluded ?? 0);

function draw(view) {
  const { risk, portfolio, portfolios, unavailable } = view;
  const labels = portfolios.map(([name, troubles]) =>
    [name, name === portfolio || !troubles.length ? name : `${name} (${troubles.join(", ")})`]);
  // An open menu would close at every change of a label.
  if (document.activeElement !== byId("portfolio") || byId("portfolio").length !== labels.length) {
    menu(byId("portfolio"), labels, portfolio);
  }
  byId("market").hidden = document.querySelector("main").hidden = !risk;
  byId("empty").hidden = Boolean(risk);
  show("empty", unavailable ? `No risk to show: ${unavailable}.` : `No risk yet for ${portfolio ?? "any portfolio"}.`);
  show("notes", notes(view).join(" "));
  lines(byId("breaches"), (risk?.breaches ?? []).map(breach));
  lines(byId("doubts"), risk ? doubts(risk) : []);
  document.title = `${risk?.breaches.length ? "BREACH " : ""}${portfolio ?? "Risk"} · greekstream`;
  if (!risk) return;

  const rates = Object.entries(risk.exchange_rates).map(([code, rate]) => `1 ${code} = ${fixed(rate, decimals(rate, 5))}`);
  show("completeness", risk.complete ? "Complete" : "Incomplete");
  byId("completeness").className = risk.complete ? "gain" : "doubtful";
  document.querySelector("main").className = risk.complete ? "" : "partial";
  show("currency", [risk.currency, ...rates].join(" · "));
  show("as-of", risk.as_of ? second(risk.as_of) : "no tick yet");

  const isLimited = (name) => risk.breaches.some(({ measure }) => measure === name);
  const hasBeta = isLimited("beta_delta") || Object.values(risk.underlyings).some((row) => row.beta_delta !== null);
  const measures = Object.keys(MEASURES).filter((name) => hasBeta || name !== "beta_delta");
  drawTotals(risk, measures, isLimited);
  drawUnderlyings(risk, measures);
  drawExcluded(risk);
  drawScenarios(risk.scenarios);
}

function drawTotals({ total, scenarios }, measures, isBreached) {
  const figures = measures.map((name) => [name, total[name]]);
  if (scenarios) figures.push(["worst", scenarios.worst]);
  fill(byId("totals"), figures.map(([name]) => name), () => figures.map(([name]) => {
    const card = element("div", "", { id: `total-${name}` });
    card.append(element("dt", NAMES[name]), element("dd"));
    return card;
  }));
  for (const [name, amount] of figures) {
    const card = byId(`total-${name}`);
    card.className = isBreached(name) ? "breached" : "";
    write(card.lastChild, money(amount), tone(name, amount));
  }
}

// Only a profit or a loss has a colour: a short delta is no bad news.
function tone(name, amount) {
  if (amount === null) return "unknown";
  return name !== "pnl" || !amount ? "" : amount < 0 ? "loss" : "gain";
}

function write(node, text, kind = "") {
  setText(node, text);
  node.className = kind;
}

// By name, so that rows keep their places as the numbers move. Of very many, the largest.
function drawUnderlyings({ underlyings, total }, measures) {
  const { tHead: head, tBodies: [body], tFoot: foot } = byId("underlyings").firstChild;
  const rows = Object.entries(underlyings)
    .sort(([, one], [, other]) => Math.abs(other.cash_delta) - Math.abs(one.cash_delta))
    .slice(0, MOST_ROWS)
    .sort(([one], [other]) => one.localeCompare(other));
  const titles = ["Underlying", "Spot", "Delta, units", ...measures.map((name) => MEASURES[name])];
  const blank = (name) => line([element("th", name, { scope: "row", title: name }), ...titles.slice(1).map(() => element("td"))]);
  fill(head, titles, () => [line(titles.map((title) => element("th", title, { scope: "col" })))]);
  fill(body, [titles, rows.map(([name]) => name)], () => rows.map(([name]) => blank(name)));
  fill(foot, titles, () => [blank("Total")]);

  const formatOf = (name) => moneyFormat([total, ...Object.values(underlyings)].map((row) => row[name] ?? 0));
  const formats = measures.map(formatOf);
  const writeTotals = (cells, row) =>
    measures.forEach((name, index) => write(cells[index + 3], formats[index](row[name]), tone(name, row[name])));
  rows.forEach(([, row], index) => {
    const { cells } = body.rows[index];
    write(cells[1], fixed(row.spot, decimals(row.spot, 5)), row.warnings.length ? "doubtful" : "");
    cells[1].title = `${second(row.time)} UTC`;
    write(cells[2], fixed(row.delta, 1));
    writeTotals(cells, row);
  });
  writeTotals(foot.rows[0].cells, total);
}

function drawExcluded({ excluded }) {
  const rows = Object.entries(excluded).slice(0, MOST_ROWS);
  byId("excluded").hidden = !rows.length;
  fill(byId("excluded").querySelector("tbody"), rows, () => rows.map(([id, why]) =>
    line([element("th", id === "*" ? "The whole portfolio" : id, { scope: "row", title: id }), element("td", words(why))])));
}

function drawScenarios(scenarios) {
  byId("scenarios").hidden = !scenarios;
  if (!scenarios) return;
  const terms = ["change in value", scenarios.days && `${count(scenarios.days, "day")} on`];
  show("scenario-terms", [...terms, scenarios.as_of && `from the market of ${second(scenarios.as_of)}`].filter(Boolean).join(", "));
  drawGrid(byId("grid").querySelector("table"), scenarios);
  drawCurves(byId("curve"), scenarios);
}

function line(cells) {
  const row = element("tr");
  row.append(...cells);
  return row;
}

function breach({ measure, value, limit }) {
  const name = Object.hasOwn(NAMES, measure) ? NAMES[measure] : measure;
  if (value === null) return `Breach: ${name} is unknown, so its limit of ${money(limit)} cannot be checked.`;
  const side = value > limit ? "above" : "below";
  return `Breach: ${name} is ${money(value)}, ${side} its limit of ${money(limit)} by ${money(Math.abs(value - limit))}.`;
}

function doubts(risk) {
  const warnings = Object.entries(risk.underlyings).flatMap(([name, row]) => row.warnings.map((each) => `${name}: ${doubt(each)}`));
  const missing = Object.hasOwn(risk.excluded, "*") ? "changes to the portfolio" : count(excludedCount(risk), "position");
  return [
    !risk.complete && `Incomplete: the totals, scenarios and limits leave out ${missing}.`,
    ...warnings.slice(0, MOST_DOUBTS),
    warnings.length > MOST_DOUBTS && `And ${count(warnings.length - MOST_DOUBTS, "more warning")}: see the marked spots.`,
  ].filter(Boolean);
}

function notes({ risk, portfolio, portfolios, unreadable }) {
  const others = (trouble) => portfolios.filter(([name, troubles]) => name !== portfolio && troubles.includes(trouble)).length;
  const unlisted = (entries, omitted) => Math.max(Object.keys(entries ?? {}).length - MOST_ROWS, 0) + (omitted ?? 0);
  const [underlyings, excluded] = ["underlyings", "excluded"].map((name) => unlisted(risk?.[name], risk?.omitted?.[name]));
  return [
    others("breach") && `${count(others("breach"), "other portfolio")} in breach.`,
    others("incomplete") && `${count(others("incomplete"), "other portfolio")} incomplete.`,
    underlyings && `In the total, with no row: ${count(underlyings, "underlying")}.`,
    excluded && `Excluded, and not listed: ${count(excluded, "position")}.`,
    unreadable && `Unreadable records on the risk topic: ${fixed(unreadable, 0)}.`,
  ].filter(Boolean);
}

byId("portfolio").onchange = (event) => {
  page.choose({ portfolio: event.target.value });
  event.target.blur();
};
