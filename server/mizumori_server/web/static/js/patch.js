// Makes `node` like `model`, touching only what differs, so that focus, selection and a click in progress survive.
export function patch(node, model) {
  if (node.isEqualNode(model)) return;
  if (node.nodeName !== model.nodeName || node.getAttribute?.("id") !== model.getAttribute?.("id")) {
    node.replaceWith(model);
  } else if (node.nodeType !== Node.ELEMENT_NODE) {
    node.nodeValue = model.nodeValue;
  } else {
    patchAttributes(node, model);
    const [old, wanted] = [[...node.childNodes], [...model.childNodes]];
    wanted.forEach((child, at) => (at < old.length ? patch(old[at], child) : node.append(child)));
    old.slice(wanted.length).forEach((child) => child.remove());
  }
}

function patchAttributes(node, model) {
  for (const name of new Set([...node.getAttributeNames(), ...model.getAttributeNames()])) {
    const value = model.getAttribute(name);
    // Whether a <details> is open is the user's choice.
    if (name === "open" || value === node.getAttribute(name)) continue;
    if (value === null) node.removeAttribute(name);
    else node.setAttribute(name, value);
  }
}
