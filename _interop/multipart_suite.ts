// The multipart forms that curl, Deno and Python's requests really send.
import { assertEquals } from "@std/assert";
import {
  CONTENT,
  EXPECTED,
  NAME,
  startFormServer,
} from "./middleware/uploads.ts";
import { run, TOOLS } from "./tools.ts";

const [[FIELD, TEXT]] = Object.entries(EXPECTED.user);

function sender(title, send) {
  Deno.test(`a form from ${title} is read whole`, async () => {
    const file = await Deno.makeTempFile();
    using _ = { [Symbol.dispose]: () => Deno.removeSync(file) };
    await Deno.writeFile(file, CONTENT);
    await using host = await startFormServer();
    assertEquals(JSON.parse(await send(host.url, file)), EXPECTED);
  });
}

async function output(...command) {
  const { code, stdout, stderr } = await run(...command);
  assertEquals(code, 0, stderr);
  return stdout;
}

for (
  const flags of [
    ["--http1.1"],
    ["--http2-prior-knowledge"],
    ["--form-escape", "-Htransfer-encoding: chunked"],
  ]
) {
  sender(`curl ${flags.join(" ")}`, (url, file) =>
    output("curl", [
      "-sS",
      "--noproxy",
      "*",
      ...flags,
      "--form-string",
      `user[${FIELD}]=${TEXT}`,
      `-Fdocs[]=@${file};filename="${NAME.replaceAll('"', '\\"')}"`,
      "-Fdocs[]=@/dev/null;filename=empty.txt",
      '-Fnone=@/dev/null;filename=""',
      url,
    ]));
}

sender("Deno's fetch", async (url) => {
  const body = new FormData();
  body.append(`user[${FIELD}]`, TEXT);
  body.append("docs[]", new File([CONTENT], NAME));
  body.append("docs[]", new File([], "empty.txt"));
  body.append("none", new File([], ""));
  return await (await fetch(url, { method: "POST", body })).text();
});

const PYTHON = `
import requests, sys
url, file, name, field, text = sys.argv[1:]
session = requests.Session()
session.trust_env = False
files = [
    ("docs[]", (name, open(file, "rb"))),
    ("docs[]", ("empty.txt", b"")),
    ("none", ("", b"")),
]
sys.stdout.buffer.write(session.post(url, {field: text}, files=files).content)
`;

sender(
  "Python's requests",
  (url, file) =>
    output("python3", ["-c", PYTHON, url, file, NAME, `user[${FIELD}]`, TEXT], {
      env: { PYTHONPATH: `${TOOLS}/requests`, PYTHONUTF8: "1" },
    }),
);
