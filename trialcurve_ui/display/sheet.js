// Shows the items of sheet.py, and touches only what has changed.

function fill(node, html) {
  if (node.filledWith === html) return false;
  node.innerHTML = node.filledWith = html;
  return true;
}

function add(parent, className = "") {
  return parent.appendChild(Object.assign(document.createElement("div"), { className }));
}

async function download({ target: button }) {
  if (!button.dataset.ticket || button.ariaBusy) return;
  const caption = button.parentElement;
  caption.parentElement.querySelector(".tc-error")?.remove();
  button.ariaBusy = true;
  try {
    // The ticket goes in a header, which keeps it out of addresses and logs.
    const response = await fetch("download", { method: "POST", headers: { "X-Ticket": button.dataset.ticket } });
    if (!response.ok) throw new Error(response.statusText);
    const href = URL.createObjectURL(await response.blob());
    Object.assign(document.createElement("a"), { href, download: button.dataset.name }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  } catch {
    const textContent = "The file could not be made. Reload the page and try again.";
    caption.after(Object.assign(document.createElement("p"), { className: "tc-error", role: "alert", textContent }));
  } finally {
    button.ariaBusy = null;
  }
}

function createItem(hasPlot) {
  const node = document.createElement("div");
  node.above = add(node);
  if (hasPlot) {
    node.plot = createPlot();
    node.append(node.plot.legend, node.plot);
  }
  node.below = add(node);
  return node;
}

export default function ({ data, parentElement }) {
  const sheet = parentElement.querySelector(".tc-sheet") ?? add(parentElement, "tc-sheet");
  const items = JSON.parse(new TextDecoder().decode(data));
  sheet.onclick = download;
  while (sheet.children.length > items.length) sheet.lastChild.remove();
  items.forEach(({ above, below, plot, narrow, starts_row }, index) => {
    const old = sheet.children[index];
    if (!old) sheet.append(createItem(plot));
    else if (Boolean(old.plot) !== Boolean(plot)) old.replaceWith(createItem(plot));
    const node = sheet.children[index];
    node.classList.toggle("tc-figure", Boolean(plot));
    node.classList.toggle("tc-narrow", narrow);
    node.classList.toggle("tc-first", starts_row);
    fill(node.above, above);
    fill(node.below, below);
    if (plot) updatePlot(node.plot, plot);
  });
}
