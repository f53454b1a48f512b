// Draw everything, from the top of the page down.

const lookUps = { cars: startCars, map: startMap, statement: startStatement, price: startPrice };

for (const script of document.querySelectorAll("script.figure, script.look-up")) {
  const content = JSON.parse(script.textContent);
  if (script.matches(".figure")) await draw(script.previousElementSibling, content);
  else await lookUps[script.closest("section").id](content, await unpackAll(content.columns));
}
document.body.dataset.drawn = "true";
