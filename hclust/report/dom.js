"use strict";
// The data, and what every part of a page uses. Users' text reaches the page only through textContent.
const data = JSON.parse(document.getElementById("data").textContent);
const byId = (id) => document.getElementById(id);
const whole = (x) => x.toLocaleString("en");
const counted = (count, thing) => `${whole(count)} ${thing}${count === 1 ? "" : "s"}`;

function add(parent, tag, attributes = {}, text) {
  const element = document.createElementNS(parent.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  if (text !== undefined) element.textContent = text;
  return parent.appendChild(element);
}

function emptied(id) {
  const element = byId(id);
  element.replaceChildren();
  return element;
}
