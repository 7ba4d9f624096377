// Fetches the page again each second, and swaps in the parts that changed.
"use strict";

const period = 1000;
const patience = 5000;

function show(fresh) {
  const main = document.querySelector("main");
  const next = fresh.querySelector("main");
  const selection = getSelection();
  document.title = fresh.title;
  main.className = next.className;
  if (main.children.length !== next.children.length) {
    main.replaceChildren(...next.children);
    return;
  }
  [...next.children].forEach((part, i) => {
    const old = main.children[i];
    // Text that is being copied stays put, except for the verdict.
    const held = old.id !== "health" && !selection.isCollapsed && selection.containsNode(old, true);
    if (held || old.isEqualNode(part)) return;
    const scrolled = old.querySelector(".scroll");
    const left = scrolled?.scrollLeft;
    const focused = scrolled === document.activeElement;
    old.replaceWith(part);
    if (left) part.querySelector(".scroll")?.scrollTo(left, 0);
    if (focused) part.querySelector(".scroll")?.focus({ preventScroll: true });
  });
}

function refresh() {
  if (document.hidden) {
    setTimeout(refresh, period);
    return;
  }
  // Unlike fetch, this parses the reply itself, so no string ever becomes markup.
  const request = new XMLHttpRequest();
  request.open("GET", location.href);
  request.responseType = "document";
  request.timeout = patience;
  request.onloadend = () => {
    setTimeout(refresh, period);
    const answered = request.status === 200 && Boolean(request.response?.querySelector("main"));
    document.getElementById("offline").hidden = answered;
    if (answered) show(request.response);
    else document.title = "Ring: no answer";
  };
  request.send();
}

setTimeout(refresh, period);
