// Lets the reader choose the parameters of the corner plot.
const plot = document.querySelector(".corner");
const parts = [...document.querySelectorAll(".corner > g")];
const diagonal = parts.filter(part => part.dataset.row === part.dataset.column);
const isShown = part => part.getAttribute("display") !== "none";

if (diagonal.length > 2) {
  const choices = Object.assign(document.createElement("div"), { className: "choices" });
  plot.parentNode.before(choices);
  const boxes = diagonal.map(part => {
    const box = Object.assign(document.createElement("input"), { type: "checkbox", checked: isShown(part), onchange: arrange });
    choices.appendChild(document.createElement("label")).append(box, part.querySelector("title").textContent);
    return box;
  });
  for (const [textContent, checked] of [["All", true], ["None", false]]) {
    const onclick = () => { boxes.forEach(box => box.checked = checked); arrange(); };
    choices.append(Object.assign(document.createElement("button"), { textContent, onclick }));
  }

  const step = Number(plot.dataset.step), view = plot.viewBox.baseVal;
  const margins = [view.width, view.height].map(size => size - step * diagonal.filter(isShown).length);

  function arrange() {
    const chosen = boxes.flatMap((box, index) => box.checked ? [String(index)] : []);
    for (const part of parts) {
      const { row, column } = part.dataset;
      const [x, y] = [column ? chosen.indexOf(column) : 0, row ? chosen.indexOf(row) : chosen.length];
      // The first row has only a histogram, whose height needs no labels.
      part.setAttribute("display", x < 0 || y < (column ? 0 : 1) ? "none" : "inline");
      part.setAttribute("transform", `translate(${step * x},${step * y})`);
    }
    [view.width, view.height] = margins.map(margin => margin + step * chosen.length);
    plot.setAttribute("width", view.width);
  }
}
