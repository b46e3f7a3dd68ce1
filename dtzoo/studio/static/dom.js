// Building the page. Text only ever enters as text nodes, so a file name cannot become markup.

export const $ = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

export function bytes(count) {
  const power = Math.min(Math.floor(Math.log10(Math.max(count, 1)) / 3), 3);
  return `${Number((count / 1000 ** power).toPrecision(3))} ${["B", "kB", "MB", "GB"][power]}`;
}

// A message of the kind "error" or "warning", with any buttons that mend it.
export function notify(kind, message, ...actions) {
  const close = element("button", { className: "close", ariaLabel: "Dismiss" }, "×");
  const notice = element("div", { className: `notice ${kind}` }, element("p", {}, message), ...actions, close);
  close.onclick = () => notice.remove();
  if (kind === "error") dismiss("error");
  $("notices").append(notice);
}

export function dismiss(kind = "notice") {
  for (const notice of $("notices").querySelectorAll(`.${kind}`)) notice.remove();
}
