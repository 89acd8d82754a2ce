// Django leaves some fields, and Select2's boxes, without names for a screen reader.
{
  const nameOf = (field) => {
    const cell = field.closest(".tabular td");
    const label = cell ? cell.closest("table").tHead.rows[0].cells[cell.cellIndex] : field.labels?.[0];
    return label?.textContent.trim();
  };
  const nameFields = () => {
    for (const field of document.querySelectorAll(".tabular td :is(input:not([type=hidden]), select)")) {
      field.ariaLabel = nameOf(field);
    }
    for (const field of document.querySelectorAll("p.datetime input")) {
      const label = field.closest(".flex-container").querySelector("label").textContent;
      field.ariaLabel = `${label} ${field.matches(".vDateField") ? "date" : "time"}`;
    }
    document.getElementById("searchbar")?.setAttribute("aria-label", "Search");
    for (const select of document.querySelectorAll("select.admin-autocomplete")) {
      for (const part of select.parentElement.querySelectorAll(".select2 :is([role=combobox], [role=textbox])")) {
        part.removeAttribute("aria-labelledby");
        part.ariaLabel = nameOf(select);
      }
    }
  };
  // Select2 builds its boxes in handlers of these same events, which may come later.
  const soon = () => setTimeout(nameFields);
  window.addEventListener("load", soon);
  document.addEventListener("formset:added", soon);
}
