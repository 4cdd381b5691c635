// A server that has a new secret cannot rebuild this page's views.
document.addEventListener("live:error", ({ detail }) => {
  if (detail.kind === "signature") location.reload();
});
