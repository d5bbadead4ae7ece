// The bar of bar.py. `done` and `undone` list the steps, the nearest first.

const MARKUP = `
  <div class="tc-controls">
    <button name="undo">↶ Undo</button><button name="redo">Redo ↷</button>
    <button name="steps" aria-label="History" popovertarget="tc-steps"></button>
    <button name="inputs" aria-pressed="false">Inputs</button><button name="present">Present</button>
    <div id="tc-steps" popover></div>
  </div>
  <p class="tc-assumptions"><b></b><strong class="tc-design"></strong><span></span></p>`;

function ask(changes) {
  const asked = window.trialcurveAsked;
  Object.assign(asked, changes, { clicks: asked.clicks + 1 });
  document.querySelector(".tc-bar").send({ ...asked });
}

const move = (steps) => ask({ moves: window.trialcurveAsked.moves + steps });

function createBar(parent) {
  const bar = Object.assign(document.createElement("div"), { className: "tc-bar", innerHTML: MARKUP });
  const { undo, redo, inputs, present } = bar.getElementsByTagName("button");
  const list = bar.querySelector("#tc-steps");
  undo.onclick = () => move(-1);
  redo.onclick = () => move(1);
  present.onclick = () => ask({ presents: present.ariaPressed !== "true" });
  inputs.onclick = () => (inputs.ariaPressed = document.documentElement.classList.toggle("tc-unfolded"));
  list.onbeforetoggle = () => (list.style.left = `${undo.getBoundingClientRect().left}px`);
  list.onclick = ({ target }) => {
    if (!target.value) return;
    list.hidePopover();
    move(Number(target.value));
  };
  return parent.appendChild(bar);
}

// In a field or a grid these keys undo the typing, as usual.
window.trialcurveUndoKeys ??= (event) => {
  const key = event.key?.toLowerCase();
  if (!(event.ctrlKey || event.metaKey) || event.altKey || !["z", "y"].includes(key)) return;
  if (event.target.closest("input, textarea, canvas")) return;
  event.preventDefault();
  document.querySelector(`.tc-bar [name=${key === "y" || event.shiftKey ? "redo" : "undo"}]`)?.click();
};
document.addEventListener("keydown", window.trialcurveUndoKeys);

export default function ({ data, parentElement, setStateValue }) {
  window.trialcurveAsked ??= { clicks: 0, moves: 0, presents: data.presents };
  const bar = parentElement.querySelector(".tc-bar") ?? createBar(parentElement);
  const { undo, redo, steps, inputs, present } = bar.getElementsByTagName("button");
  const [done, undone, root] = [data.done[0], data.undone[0], document.documentElement];
  bar.send = (asked) => setStateValue("asked", asked);
  Object.assign(undo, { ariaLabel: "Undo", disabled: !done, title: done ? `Undo: ${done}` : "" });
  Object.assign(redo, { ariaLabel: "Redo", disabled: !undone, title: undone ? `Redo: ${undone}` : "" });
  Object.assign(steps, { textContent: undone ? `Undone: ${undone}` : (done ?? ""), disabled: !(done || undone) });
  const entry = (verb, direction) => (words, index) =>
    Object.assign(document.createElement("button"), { textContent: `${verb}: ${words}`, value: direction * (index + 1) });
  bar.querySelector("#tc-steps").replaceChildren(
    ...data.undone.map(entry("Redo", 1)).reverse(),
    ...data.done.map(entry("Undo", -1)),
  );
  present.ariaPressed = root.classList.toggle("tc-presenting", data.presents);
  inputs.ariaPressed = root.classList.contains("tc-unfolded");
  const line = bar.querySelector(".tc-assumptions");
  line.firstChild.textContent = data.title;
  line.children[1].textContent = data.design.join(" · ");
  line.lastChild.textContent = data.assumptions.join(" · ");
  line.title = [...data.design, ...data.assumptions].join(" · ");
}
