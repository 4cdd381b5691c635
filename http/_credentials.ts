/** A URL's user and password as the value of an authorization field, if any. */
export function urlCredentials(
  { username, password }: URL,
): string | undefined {
  if (username === "" && password === "") return undefined;
  const bytes = `${username}:${password}`.replace(
    /%([0-9a-f]{2})/gi,
    (_, hex) => String.fromCharCode(parseInt(hex, 16)),
  );
  return `Basic ${btoa(bytes)}`;
}
