// Keeps the page fresh. The server draws it all; this asks again for each part, and only while someone can see it.

const lost = document.getElementById("lost");
let answeredAt = new Date();

function showLost(isLost) {
  lost.hidden = !isLost;
  lost.querySelector("time").textContent = answeredAt.toLocaleString();
  document.body.classList.toggle("stale", isLost);
}

// Changes only what differs, so that focus, a selection, an open <details> and a click under way all survive.
function update(old, fresh) {
  const [olds, freshes] = [[...old.childNodes], [...fresh.childNodes]];
  freshes.forEach((node, i) => {
    const twin = olds[i];
    if (twin?.open) node.open = true;
    if (!twin) old.append(node);
    else if (twin.isEqualNode(node)) return;
    else if (twin.cloneNode().isEqualNode(node.cloneNode())) update(twin, node);
    else twin.replaceWith(node);
  });
  olds.slice(freshes.length).forEach((node) => node.remove());
}

function keepFresh(part) {
  let timer;
  let newest = 0;
  return async function refresh() {
    clearTimeout(timer);
    if (document.hidden) return;
    const mine = ++newest;
    const answer = await fetch(`page/${part.dataset.part}${location.search}`, { signal: AbortSignal.timeout(10_000) })
      .then(async (reply) => ({ status: reply.status, html: await reply.text() }))
      .catch(() => ({}));
    if (mine !== newest) return;
    if (answer.status === 404) return location.reload(); // the terminal has left the configuration
    if (answer.status === 200) {
      const fresh = document.createElement("template");
      fresh.innerHTML = answer.html;
      update(part, fresh.content);
      answeredAt = new Date();
    }
    showLost(answer.status !== 200);
    timer = setTimeout(refresh, lost.hidden ? part.dataset.seconds * 1000 : 2000);
  };
}

const parts = [...document.querySelectorAll("[data-part]")].map(keepFresh);
const refreshAll = () => parts.forEach((refresh) => refresh());
document.addEventListener("visibilitychange", refreshAll);
setTimeout(refreshAll, 1000);

let typing;
document.querySelector("[type=search]")?.addEventListener("input", ({ target }) => {
  const query = new URLSearchParams(location.search);
  query.set("q", target.value);
  query.delete("page");
  history.replaceState(null, "", `?${query}`);
  clearTimeout(typing);
  typing = setTimeout(refreshAll, 150);
});
