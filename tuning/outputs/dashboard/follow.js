// Added to each page of the dashboard. It puts the answer first, and follows the study's folder.
const study = document.currentScript.dataset.study;
const banner = document.createElement("div");
banner.id = "answer";
let hasWatched = false;

async function follow() {
  document.getElementById("caution").hidden = !location.pathname.endsWith("/analytics");
  const shown = location.pathname.match(/studies\/(\d+)/)?.[1] ?? "";
  const response = await fetch(`/tuning/answer?${shown}`).catch(() => null);
  if (!response?.ok) return;
  const answer = await response.json();
  if (answer.study !== study || (hasWatched && answer.is_finished)) return location.assign("/");
  hasWatched ||= !answer.is_finished;

  if (banner.dataset.html !== answer.html) banner.innerHTML = banner.dataset.html = answer.html;
  const toolbar = document.querySelector("main")?.firstElementChild;
  if (toolbar && !banner.isConnected) toolbar.after(banner);
  // The overview has our own figure of the importances.
  document.body.classList.toggle("has-ours", !!document.querySelector("[id$=tuning-importances]"));
}

follow();
setInterval(follow, 1000);
