// Keeps a filter's URL short, shows that the next page is on its way, and keeps the current tab in sight.
{
  const root = document.documentElement;

  for (const current of document.querySelectorAll(":is(.site nav, .tabs) [aria-current]")) {
    current.parentElement.scrollLeft = current.offsetLeft - current.parentElement.clientWidth / 3;
  }

  // An empty `from` or subject asks for all history, where an absent one opens on the latest.
  document.addEventListener("formdata", ({ target: form, formData }) => {
    if (form.method !== "get") return;
    for (const field of form.elements) {
      const asksForAll = field.name === "from" || "subject" in field.dataset;
      if (field.name && !asksForAll && formData.getAll(field.name).join("") === "")
        formData.delete(field.name);
    }
  });

  window.addEventListener("submit", (event) => root.classList.toggle("loading", !event.defaultPrevented));
  document.addEventListener("click", (event) => {
    const link = event.target.closest(":is(.chips, .pages, thead) a");
    const staysHere = !link || event.ctrlKey || event.metaKey || event.shiftKey;
    if (!staysHere && link.pathname + link.search !== location.pathname + location.search)
      root.classList.add("loading");
  });
  window.addEventListener("pageshow", () => root.classList.remove("loading"));
  // A form that answers with a download never leaves the page.
  root.addEventListener("animationend", (event) => event.target === root && root.classList.remove("loading"));
}
