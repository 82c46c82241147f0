// Shows what the reader picked, and draws each visible panel from its Vega-Lite specification.
const all = (selector) => [...document.querySelectorAll(selector)];
const bytes = Uint8Array.from(atob(document.getElementById("panels").textContent), (letter) => letter.charCodeAt(0));
const stored = new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).json();
let latest = 0;

function hiddenProcedures() {
  return all("#controls input:not(:checked)").map((box) => Number(box.value));
}

function applyChoices() {
  for (const part of all("[data-picker]")) {
    part.hidden = document.getElementById(part.dataset.picker).value !== part.dataset.option;
  }
  const hidden = hiddenProcedures();
  for (const part of all("[data-mp]")) part.hidden = hidden.includes(Number(part.dataset.mp));
  const shown = Math.max(all("#controls input:checked").length, 1);
  for (const heading of all("th.group")) heading.colSpan = shown;
}

async function draw() {
  const turn = ++latest;
  document.body.dataset.state = "drawing";
  const { style, panels } = await stored;
  const hidden = hiddenProcedures();
  const visible = all("[data-panel]").filter((holder) => !holder.closest("[hidden], details:not([open])"));
  const distance = new Map(visible.map((holder) => [holder, Math.abs(holder.getBoundingClientRect().top)]));
  for (const holder of visible.sort((one, other) => distance.get(one) - distance.get(other))) {
    const panel = panels[holder.dataset.panel];
    const layer = panel.layer.filter((one) => !hidden.includes(one.usermeta.procedure));
    const drawn = `${holder.clientWidth} ${layer.map((one) => one.usermeta.procedure)}`;
    if (holder.dataset.drawn === drawn) continue;
    const size = { width: holder.clientWidth, autosize: { type: "fit-x", contains: "padding" } };
    const spec = structuredClone({ ...panel, ...size, layer, config: style });
    const options = { renderer: "svg", actions: false, mode: "vega-lite" };
    const chart = layer.length ? await vegaEmbed(document.createElement("div"), spec, options) : null;
    const picture = chart ? await chart.view.toSVG() : "";
    chart?.finalize();
    if (turn !== latest) return;
    holder.innerHTML = picture;
    holder.dataset.drawn = drawn;
    await new Promise((resume) => setTimeout(resume));
  }
  if (turn === latest) document.body.dataset.state = "drawn";
}

function refresh() {
  applyChoices();
  draw();
}

document.addEventListener("change", refresh);
document.addEventListener("toggle", draw, true);
window.addEventListener("resize", draw);
refresh();
