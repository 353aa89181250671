// Fetches a page again while it says that it may change, and swaps in its live part. The keyboard's place is kept.
"use strict";

const LOST = "The server does not answer. Trying again.";
const news = document.getElementById("news");
const live = document.getElementById("live");
let shown = live.innerHTML;

function tell(text) {
  if (news.textContent !== text) news.textContent = text;
}

function swap(fresh) {
  if (fresh.innerHTML === shown) return;
  shown = fresh.innerHTML;
  const focused = live.contains(document.activeElement) ? document.activeElement.href : null;
  live.replaceChildren(...fresh.childNodes);
  [...live.querySelectorAll("a")].find((link) => link.href === focused)?.focus({ preventScroll: true });
}

// Gives the seconds until the next time, or nothing once the page is final.
async function refresh() {
  if (document.hidden) return 1;
  const response = await fetch(location.href, { signal: AbortSignal.timeout(30000) });
  if (response.status >= 500) throw new Error(LOST);
  if (!response.ok) return location.reload();
  const fresh = new DOMParser().parseFromString(await response.text(), "text/html").getElementById("live");
  const seconds = fresh.dataset.refresh;
  swap(fresh);
  tell(seconds ? "" : "The job has ended.");
  return seconds;
}

function refreshAfter(seconds) {
  const again = () => refresh().then(refreshAfter, () => (tell(LOST), refreshAfter(2)));
  if (seconds) setTimeout(again, 1000 * seconds);
}

refreshAfter(live.dataset.refresh);
