// The library's messages count frames and name options. The page counts seconds and has buttons.

const OPTIONS = /(?:[Uu]se|with|Set) ((?:data\.\w+=\w+ ?)+)/g;

// The reading options that `message` advises, or null.
export function advised(message) {
  const steady = message.includes("data.steady=true");
  const advice = [...message.matchAll(OPTIONS)].at(-1)?.[1];
  if (steady || !advice) return steady ? { steady } : null;
  return Object.fromEntries([...advice.matchAll(/data\.(\w+)=(\d+)/g)].map(([, name, value]) => [name, Number(value)]));
}

// `message` in the page's own terms. Without `fps`, lengths stay in frames.
export function plain(message, fps) {
  const worded = message
    .replace("Set data.steady=true", "Set Steady to Always")
    .replace("mask=auto", "the mask “Only real motion”")
    .replace("another part with data.start and data.frames", "another part with the trim bar")
    .replace(/data\.size=(\d+)/, "a size of $1 px");
  if (!fps) return worded;
  const seconds = (frames) => Number((frames / fps).toFixed(1));
  return worded
    .replace(/use data\.start=(\d+) data\.frames=(\d+)/, (_, start, count) => `trim it to ${seconds(start)}–${seconds(+start + +count)} s`)
    .replace(/data\.frames=(\d+)/, (_, count) => `at most ${seconds(count)} s of it`)
    .replace(/\bframes? (\d+(?:–\d+)?(?:, \d+(?:–\d+)?)*)/g, (_, list) => `${list.replace(/\d+/g, seconds)} s`);
}
