// Builds elements. Strings only ever become text nodes, so nothing from a study can turn into markup.

export const html = (tag, attributes, ...children) => fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** Text from a study, kept from turning its neighbours round if it is written right to left. */
export const isolated = (text) => html("bdi", {}, text);

/** Opens in another tab, so that the interview stays where it is. `address` must be http or https. */
export const outwardLink = (address, attributes, ...children) =>
  html("a", { href: address, target: "_blank", rel: "noopener noreferrer", ...attributes }, ...children);

export const unseen = (text) => html("span", { class: "unseen" }, text);

export const heading = (...children) => html("h2", { tabindex: -1 }, ...children);

/** `keys` are the names of the keys that press it, between spaces. The first one is shown. */
export function button(label, keys, action, attributes = {}) {
  const hint = keys && html("kbd", { "aria-hidden": "true" }, keys.split(" ")[0]);
  const element = html("button", { type: "button", "aria-keyshortcuts": keys, ...attributes }, label, hint);
  // The second click of a double click would land on the next question.
  element.addEventListener("click", (event) => event.detail < 2 && action(element));
  return element;
}

/** Without a picture, or with a broken one, the frame stays empty so that cards line up. */
export function picture(address) {
  const image = address && html("img", { referrerpolicy: "no-referrer", alt: "", src: address });
  image?.addEventListener("error", () => image.remove());
  return html("div", { class: "picture" }, image);
}

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (value === false || value === null) continue;
    // The content security policy forbids style attributes, but not this.
    if (name.startsWith("--")) element.style.setProperty(name, value);
    else element.setAttribute(name, value);
  }
  element.append(...children.flat().filter((child) => child instanceof Node || typeof child === "string"));
  return element;
}
