/**
 * Removes `.` and `..` segments, as RFC 3986 §5.2.4 does. A relative path stays
 * relative, and keeps the `..` that climb above its start.
 */
export function removeDots(path: string): string {
  const absolute = path.startsWith("/");
  const segments = path.slice(absolute ? 1 : 0).split("/");
  const kept: string[] = [];
  for (const segment of segments) {
    if (segment === ".") continue;
    if (segment !== "..") kept.push(segment);
    else if (kept.length > 0 && kept.at(-1) !== "..") kept.pop();
    else if (!absolute) kept.push(segment);
  }
  const last = segments.at(-1);
  if (last === "." || last === "..") kept.push("");
  if (absolute) return `/${kept.join("/")}`;
  // Without the dot, an empty first segment would read as the root, and no
  // segment at all as "the same document".
  return (kept[0] === "" && path !== "" ? "./" : "") + kept.join("/");
}
