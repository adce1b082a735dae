"use strict";
// Labels reach the page only through textContent, so they stay text.
const byId = (id) => document.getElementById(id);
const whole = (x) => x.toLocaleString("en");

// Each kind of chart adds the function that gives its elements.
const CHARTS = {};

function element(tag, className = "", text = "") {
  return Object.assign(document.createElement(tag), { className, textContent: text });
}

function holding(tag, className, children) {
  const parent = element(tag, className);
  parent.append(...children);
  return parent;
}

function drawing(tag, attributes, children = []) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

/** A drawing 100 wide and 100 high, stretched to its box, with the scales in plain text around it. */
function plot(shapes, description, ticksUp, ticksAcross) {
  const attributes = { viewBox: "0 0 100 100", preserveAspectRatio: "none", role: "img", "aria-label": description };
  const scale = (className, side, ticks) =>
    holding(
      "div",
      className,
      ticks.map(([percent, text]) => {
        const tick = element("span", "", text);
        tick.style[side] = `${percent}%`;
        return tick;
      }),
    );
  const rules = ticksUp.map(([y]) => drawing("path", { class: "rule", d: `M0 ${100 - y}H100` }));
  const picture = drawing("svg", attributes, [...rules, ...shapes]);
  return holding("div", "plot", [scale("up", "bottom", ticksUp), picture, scale("across", "left", ticksAcross)]);
}

/** Points are [x, y], with y counted upwards. */
const pathOf = (points) => `M${points.map(([x, y]) => `${x.toFixed(2)} ${(100 - y).toFixed(2)}`).join("L")}`;
