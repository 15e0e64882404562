// Text from records reaches the page only through these, and so only as text.

export function element(tag, text = "", attributes = {}, namespace = "http://www.w3.org/1999/xhtml") {
  const node = document.createElementNS(namespace, tag);
  node.textContent = text;
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  return node;
}

// An untouched node keeps its selection, and is not read out again by a screen reader.
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

const contents = new WeakMap();

// Replaces the children only when `content` changes, so that a click or an open menu survives.
export function fill(parent, content, build) {
  const key = JSON.stringify(content);
  if (contents.get(parent) === key) return false;
  contents.set(parent, key);
  parent.replaceChildren(...build());
  return true;
}

// A row of buttons, one of them pressed. Each choice is [value, label, note, tip].
export function tabs(parent, choices, chosen, choose) {
  fill(parent, choices, () => choices.map(([value, label, note, title = ""]) => {
    const button = element("button", label, { value, title });
    if (note) button.append(element("small", note));
    button.onclick = () => choose(value);
    return button;
  }));
  for (const button of parent.children) {
    const isChosen = button.value === chosen;
    if (isChosen && button.ariaPressed !== "true") {
      parent.scrollLeft = button.offsetLeft - parent.offsetLeft - (parent.clientWidth - button.offsetWidth) / 2;
    }
    button.ariaPressed = isChosen;
  }
}

// A menu of [value, label], which keeps the chosen value even if it is not among them.
export function menu(select, choices, chosen) {
  const isMissing = chosen !== null && !choices.some(([value]) => value === chosen);
  const all = isMissing ? [...choices, [chosen, chosen]] : choices;
  fill(select, all, () => all.map(([value, label]) => new Option(label, value)));
  if (select.value !== chosen) select.value = chosen;
  select.hidden = !all.length;
}

// A paragraph for each line, and nothing to see with none.
export function lines(parent, texts) {
  fill(parent, texts, () => texts.map((text) => element("p", text)));
  parent.hidden = !texts.length;
}

export const byId = (id) => document.getElementById(id);
export const show = (id, text) => setText(byId(id), text);
