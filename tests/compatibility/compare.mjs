// An interface is a list of lines. Most are offers, which must stay. `SUBJECT requires THING` is a
// demand on programs: it may go, but a subject that was released may not gain one.

const REQUIRES = " requires ";

/**
 * @param {string[]} released
 * @param {string[]} current
 * @returns {string[]} What would break a program that was written against `released`.
 */
export function breaks(released, current) {
  const [before, after] = [new Set(released), new Set(current)];
  const lost = [...before].filter((line) => !line.includes(REQUIRES) && !after.has(line));
  const demanded = [...after].filter(
    (line) =>
      !before.has(line) &&
      line.includes(REQUIRES) &&
      before.has(line.split(REQUIRES)[0]) &&
      !released.some((old) => isWiderChoice(line, old)),
  );
  return [...lost.map((line) => `lost: ${line}`), ...demanded.map((line) => `new: ${line}`)];
}

/**
 * Whether `line` demands one of `<a|b|c>` where `old` demanded one of only some of those.
 * @param {string} line
 * @param {string} old
 */
function isWiderChoice(line, old) {
  const [now, then] = [line, old].map((text) => /^(.* requires )<(.*\|.*)>$/.exec(text));
  if (!now || !then || now[1] !== then[1]) return false;
  return then[2].split("|").every((choice) => now[2].split("|").includes(choice));
}
