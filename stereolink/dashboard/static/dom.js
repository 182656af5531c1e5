// Strings become text nodes here, so nothing that a user or the server wrote is ever read as markup.

export const byId = (id) => document.getElementById(id);

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

export const html = (tag, attributes = {}, ...children) => filled(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** Writing the same text again would drop a selection, and make a screen reader repeat it. */
export function say(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

export const pause = (timeMs) => new Promise((resolve) => setTimeout(resolve, timeMs));
