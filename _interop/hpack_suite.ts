// The stories of http2jp/hpack-test-case: a folder for each encoder, and a file
// for each connection.
import { assert, assertEquals } from "@std/assert";
import { decodeLatin1 } from "../_internal/bytes.ts";
import { HpackDecoder, HpackEncoder } from "../http2/mod.ts";

const root = Deno.env.get("TERCEL_HPACK_STORIES");
const asBytes = (text: string) => decodeLatin1(new TextEncoder().encode(text));

Deno.test({
  name: "every HPACK story decodes and round-trips (needs --hpack <folder>)",
  ignore: root === undefined,
  fn() {
    let stories = 0;
    let blocks = 0;
    for (const folder of Deno.readDirSync(root!)) {
      if (!folder.isDirectory) continue;
      for (const { name } of Deno.readDirSync(`${root}/${folder.name}`)) {
        const path = `${root}/${folder.name}/${name}`;
        const theirs = new HpackDecoder();
        const encoder = new HpackEncoder();
        const ours = new HpackDecoder();
        for (const each of JSON.parse(Deno.readTextFileSync(path)).cases) {
          const size = each.header_table_size;
          if (size !== undefined && size !== null) {
            for (const end of [theirs, encoder, ours]) {
              end.setMaxTableSize(size);
            }
          }
          const fields = each.headers.map((field: Record<string, string>) =>
            Object.entries(field)[0].map(asBytes)
          );
          const where = `${path}, case ${each.seqno}`;
          assertEquals(
            theirs.decode(Uint8Array.fromHex(each.wire)),
            fields,
            where,
          );
          assertEquals(ours.decode(encoder.encode(fields)), fields, where);
          blocks++;
        }
        stories++;
      }
    }
    assert(stories > 0, `There are no stories in ${root}`);
    console.log(`HPACK: ${stories} stories, ${blocks} blocks`);
  },
});
