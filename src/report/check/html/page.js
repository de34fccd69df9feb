// Hides what does not match the filters. The page is complete without it.
const [search, severity, party, filtered] = ["search", "severity", "party", "filtered"].map(id => document.getElementById(id));
const items = [...document.querySelectorAll("[data-item]")].map(element => ({ element, text: `${element.textContent} ${element.firstElementChild.title}`.toLowerCase() }));

function filter() {
  const words = search.value.toLowerCase().split(/\s+/);
  const allows = (menu, value) => !menu.value || value === undefined || value === menu.value;
  for (const { element, text } of items) {
    const matches = words.every(word => text.includes(word));
    element.hidden = !(matches && allows(severity, element.dataset.severity) && allows(party, element.dataset.party));
  }
  for (const group of document.querySelectorAll("[data-group]")) {
    group.hidden = !group.querySelector("[data-item]:not([hidden])");
  }
  const hidden = items.filter(item => item.element.hidden).length;
  filtered.hidden = hidden === 0;
  filtered.textContent = `A filter hides ${hidden} of ${items.length} entries. The summary still counts them.`;
}

document.getElementById("filters").hidden = false;
document.addEventListener("input", filter);
window.addEventListener("pageshow", filter);
