// A click on a heading sorts by its column. Cells with no number come last either way.
for (const heading of document.querySelectorAll("th")) {
  heading.onclick = () => {
    const sign = heading.ariaSort === "ascending" ? -1 : 1;
    for (const other of heading.parentElement.cells) other.ariaSort = null;
    heading.ariaSort = sign === 1 ? "ascending" : "descending";
    const body = heading.closest("table").tBodies[0];
    const order = (a, b) => {
      const [x, y] = [a.dataset.value, b.dataset.value];
      if (x && y) return sign * (x - y);
      return !x - !y || sign * a.textContent.localeCompare(b.textContent, undefined, { numeric: true });
    };
    body.append(...[...body.rows].sort((a, b) => order(a.cells[heading.cellIndex], b.cells[heading.cellIndex])));
  };
}

// Only the videos in view play, since a sweep may have hundreds.
if (!matchMedia("(prefers-reduced-motion: reduce)").matches) {
  const watcher = new IntersectionObserver((changes) => {
    for (const { target, isIntersecting } of changes) {
      if (isIntersecting) target.play().catch(() => (target.controls = !target.played.length));
      else target.pause();
    }
  });
  for (const video of document.querySelectorAll("video")) {
    video.controls = false;
    video.onclick = () => (video.controls = true);
    watcher.observe(video);
  }
}
