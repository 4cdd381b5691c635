/**
 * Decodes the query of a search link and makes the links that its page needs.
 *
 * ```sh
 * deno run examples/search_links.ts '/wines?q=rosé&price[max]=20&page=2'
 * ```
 *
 * @module
 */
import { Reference, UrlError } from "@tercel/net/url";

const [link = "/wines?q=pinot+noir&tags%5B%5D=dry&price[max]=20"] = Deno.args;

try {
  const here = Reference.parse(link);
  const parameters = here.parameters();
  const page = Number(parameters.page) || 1;
  console.log("parameters:", JSON.stringify(parameters));
  console.log(`next page: ${here.merge({ page: page + 1 })}`);
  console.log(
    `any price: ${here.merge({ price: undefined, page: undefined })}`,
  );
  console.log(`help: ${Reference.parse("help#search").resolve(here)}`);
} catch (error) {
  if (!(error instanceof UrlError || error instanceof RangeError)) throw error;
  console.error(error.message);
  Deno.exit(1);
}
