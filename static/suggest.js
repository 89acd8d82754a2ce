// Type-ahead for each input with `data-suggest`: the site's search box, and filters.
for (const [number, input] of document.querySelectorAll("input[data-suggest]").entries()) {
  const isSearch = input.type === "search";
  const isReportFilter = "report" in input.form.dataset;
  const list = Object.assign(document.createElement("ul"), {
    id: `suggestions-${number}`,
    className: "suggestions",
    role: "listbox",
    ariaLabel: "Suggestions",
    hidden: true,
    tabIndex: -1,
  });
  input.form.append(list);
  Object.assign(input, { role: "combobox", ariaAutoComplete: "list", ariaExpanded: "false" });
  input.setAttribute("aria-controls", list.id);
  let results = [];
  let active = -1;
  let asked = 0;
  let timer;

  const activate = (index) => {
    active = index;
    for (const [n, option] of [...list.children].entries()) option.ariaSelected = String(n === index);
    if (index < 0) return input.removeAttribute("aria-activedescendant");
    input.setAttribute("aria-activedescendant", list.children[index].id);
    list.children[index].scrollIntoView({ block: "nearest" });
  };

  const show = (found) => {
    results = found;
    list.replaceChildren(
      ...found.map(({ label, about }, n) => {
        const option = Object.assign(document.createElement("li"), {
          id: `${list.id}-${n}`,
          role: "option",
          textContent: label,
        });
        if (about) option.append(Object.assign(document.createElement("small"), { textContent: about }));
        option.addEventListener("click", () => choose(n));
        return option;
      }),
    );
    list.hidden = !found.length;
    input.ariaExpanded = String(!list.hidden);
    activate(-1);
    const box = input.getBoundingClientRect();
    list.style.minWidth = `${box.width}px`;
    list.style.top = `${box.bottom + scrollY}px`;
    list.style.left = `${Math.min(box.left, document.documentElement.clientWidth - list.offsetWidth - 8) + scrollX}px`;
  };

  const close = () => {
    clearTimeout(timer);
    asked += 1;
    show([]);
  };

  // A report's filter takes several values, so the one that is being typed is the last.
  const earlierValues = () => (isReportFilter ? input.value.slice(0, input.value.lastIndexOf(",") + 1) : "");

  const choose = (index) => {
    const { label, url } = results[index];
    close();
    if (url) return location.assign(url);
    input.value = earlierValues() + label;
  };

  const ask = async (text) => {
    // A report's other filters narrow the suggestions. Other forms have fields that no report knows.
    const narrows = ([name]) =>
      isReportFilter ? ![input.name, "sort"].includes(name) : ["series", "auction"].includes(name);
    const params = new URLSearchParams([...new FormData(input.form)].filter(narrows));
    if (!isSearch) params.set("column", input.name);
    params.set("q", text);
    const turn = ++asked;
    const answer = await fetch(`${input.dataset.suggest}?${params}`)
      .then((response) => response.json())
      .catch(() => ({}));
    if (turn === asked) show(answer.results ?? []);
  };

  const askForAll = () => list.hidden && ask(isSearch ? input.value : "");

  input.addEventListener("input", () => {
    clearTimeout(timer);
    activate(-1);
    timer = setTimeout(ask, 150, input.value.slice(earlierValues().length));
  });
  input.addEventListener("click", askForAll);
  input.addEventListener("blur", close);
  list.addEventListener("mousedown", (event) => event.preventDefault());
  input.addEventListener("keydown", (event) => {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (step && list.hidden) askForAll();
    else if (step === 1) activate((active + 1) % results.length);
    else if (step === -1) activate(active > 0 ? active - 1 : results.length - 1);
    else if (event.key === "Enter" && active >= 0) choose(active);
    else if (event.key === "Escape" && !list.hidden) close();
    else return;
    event.preventDefault();
  });
}
