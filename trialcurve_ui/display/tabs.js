// A row of tabs, worked by mouse or by the arrow, Home and End keys.

export default function ({ data, parentElement, setStateValue }) {
  const bar =
    parentElement.querySelector(".tc-tabs") ??
    parentElement.appendChild(Object.assign(document.createElement("div"), { className: "tc-tabs", role: "tablist" }));
  const mark = (open) => {
    for (const tab of bar.children) {
      tab.ariaSelected = tab.textContent === open;
      tab.tabIndex = tab.textContent === open ? 0 : -1;
    }
  };
  const choose = (tab) => {
    tab.focus();
    if (tab.ariaSelected === "true") return;
    mark(tab.textContent);
    // With the time, a choice differs from the last one even if the page has changed tab since.
    setStateValue("choice", { label: tab.textContent, time: Date.now() });
  };
  if (bar.labels !== JSON.stringify(data.labels)) {
    bar.labels = JSON.stringify(data.labels);
    bar.replaceChildren(
      ...data.labels.map((textContent) => Object.assign(document.createElement("button"), { role: "tab", textContent })),
    );
  }
  mark(data.open);
  bar.onclick = ({ target }) => target.role === "tab" && choose(target);
  bar.onkeydown = (event) => {
    const tabs = [...bar.children];
    const here = tabs.indexOf(event.target);
    const next = { ArrowLeft: here - 1, ArrowRight: here + 1, Home: 0, End: -1 }[event.key];
    if (next === undefined) return;
    event.preventDefault();
    choose(tabs.at(next % tabs.length));
  };
}
