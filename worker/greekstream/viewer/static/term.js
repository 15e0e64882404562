// The volatility at the money, or the forward, of each expiry.

import { Chart } from "./chart.js";
import { element, tabs } from "./dom.js";
import { columnFormat, day, formatLevel, isPercentage, nearest } from "./format.js";

const NAMES = { volatility: "Term", forward: "Forwards" };
const TENORS = [
  ["1h", 1 / 24], ["1d", 1], ["1w", 7], ["2w", 14], ["1m", 30.4], ["2m", 61], ["3m", 91], ["6m", 182.5],
  ["1y", 365], ["2y", 730], ["3y", 1095], ["5y", 1825], ["10y", 3650],
];
const LABEL_GAP = 30;

// By the root of time, as most expiries are near.
const place = ({ years }) => Math.sqrt(years);

export class TermPlot {
  constructor(figure, choose) {
    [this.nav, this.caption, this.svg] = figure.children;
    this.choose = choose;
    this.svg.onclick = (event) => {
      const clicked = nearest(this.shown ?? [], this.x?.invert(event.offsetX), place);
      if (clicked) choose({ expiry: clicked.expiry });
    };
  }

  draw(chain, expiries, wanted) {
    const names = Object.keys(NAMES).filter((name) => expiries.some((each) => each[name] !== null));
    const name = names.includes(wanted) ? wanted : "volatility";
    tabs(this.nav, names.map((each) => [each, NAMES[each]]), name, (term) => this.choose({ term }));
    this.shown = expiries.filter((each) => each[name] !== null);
    const points = this.shown.map((each) => [place(each), each[name]]);
    const [label, format] = name === "forward"
      ? ["Forward", (level) => formatLevel(chain, level)]
      : ["ATM vol", columnFormat(chain, name)];
    const chosen = this.shown.find(({ expiry }) => expiry === chain.expiry);
    this.svg.ariaLabel = `${label} by expiry`;
    this.caption.replaceChildren(element("span", chosen ? `${label} ${format(chosen[name])} to ${day(chosen.expiry)}` : ""));
    if (!points.length) return this.svg.replaceChildren();

    const chart = new Chart(this.svg, points.map(([at]) => at), points.map(([, value]) => value), 0.03);
    const kind = (each) =>
      `${each === chosen ? "chosen" : "call"} ${["interpolated", "stated"].includes(each.volatility_source) ? "guessed" : ""}`;
    this.x = chart.x;
    this.svg.replaceChildren(
      ...chart.levels(isPercentage(chain, name)),
      ...tenors(chart),
      chart.line(points, "call"),
      ...this.shown.map((each, index) => chart.dot(points[index], kind(each), each === chosen ? 4.5 : 2.5)),
    );
  }
}

function tenors(chart) {
  let free = chart.left;
  return TENORS.flatMap(([text, days]) => {
    const at = place({ years: days / 365 });
    if (chart.x(at) < free || chart.x(at) > chart.right) return [];
    free = chart.x(at) + LABEL_GAP;
    return chart.label(at, text);
  });
}
