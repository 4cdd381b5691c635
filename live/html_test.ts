// @ts-nocheck: tests need no types
// deno-fmt-ignore-file
import { assertEquals, assertThrows } from "@std/assert";
import * as fc from "fast-check";
import { type Content, html, rawHtml } from "./mod.ts";

const is = (content: Content, expected: string) => assertEquals(String(content), expected);

Deno.test("text is escaped, and templates, lists and raw HTML nest", () => {
  is(html`<p>${`<a href='x'>"&`}</p>`, "<p>&lt;a href=&#39;x&#39;&gt;&quot;&amp;</p>");
  is(html`<ul>${["<", 0, 1n].map((item) => html`<li>${item}</li>`)}</ul>`,
    "<ul><li>&lt;</li><li>0</li><li>1</li></ul>");
  is(html`${new Set(["a", ["b"]])}${null}${undefined}${false}${true}`, "ab");
  is(html`1 < 2 ${rawHtml("<hr>")}`, "1 < 2 <hr>");
  is(html`<!-- " --><script>"<a b="</script><textarea>${"</textarea>"}</textarea>`,
    '<!-- " --><script>"<a b="</script><textarea>&lt;/textarea&gt;</textarea>');
});

Deno.test("a value stays within its attribute, however that is quoted", () => {
  const text = `a b"'>`, escaped = "a b&quot;&#39;&gt;";
  is(html`<p title="${text}">`, `<p title="${escaped}">`);
  is(html`<p title = '>${text}'>`, `<p title='>${escaped}'>`);
  is(html`<p title=${text} id=x>`, `<p title="${escaped}" id=x>`);
  is(html`<p title=a"${text}${1}>`, `<p title="a&quot;${escaped}1">`);
  is(html`<p a="1"b="${text}"c>`, `<p a="1"b="${escaped}"c>`);
});

Deno.test("an attribute can be left out or switched", () => {
  is(html`<input disabled="${false}" checked=${true} value="${undefined}">`, '<input  checked="" >');
  is(html`<p aria-busy="${false}" hidden="${"until-found"}" tabindex="${0}">`,
    '<p aria-busy="false" hidden="until-found" tabindex="0">');
  is(html`<p class="row ${false}${null}">`, '<p class="row ">');
  is(html`<p ${html`inert`}${false}>`, "<p inert>");
});

Deno.test("an address that would run is replaced, in any spelling", () => {
  for (const url of ["javascript:x", " \x01JaVa\nScript:x", "data:text/html,x", "data:image/svg+xml,x"]) {
    is(html`<a href="${url}">`, '<a href="about:invalid">');
    is(html`<form ACTION=${url}>`, '<form ACTION="about:invalid">');
  }
  is(html`<a href="${"java"}${"script:x"}">`, '<a href="about:invalid">');
  for (const url of ["/a?b=javascript:x", "https://a.test/", "mailto:a@b", "data:image/png;base64,AA"]) {
    is(html`<img src="${url}">`, `<img src="${url}">`);
  }
});

Deno.test("text is refused where escaping would not keep it text", () => {
  const text = "x";
  for (const make of [
    () => html`<script>${text}</script>`,
    () => html`<STYLE media="a">${text}</STYLE>`,
    () => html`<script></scripts>${text}</script>`,
    () => html`<!-- > ${text} -->`,
    () => html`<${text}>`,
    () => html`</${text}>`,
    () => html`<p ${text}>`,
    () => html`<p ${html`title=${text}`}>`,
    () => html`<p onclick="f('${text}')">`,
    () => html`<iframe srcdoc="${text}"></iframe>`,
    () => html`<p title="${html`<a b="${text}">`}">`,
    () => html`<p ${rawHtml("onclick")}="${text}">`,
    () => html`<p title="${text}`,
    () => html`<p title=`,
    () => html`<script>`,
    () => html`<`,
  ]) assertThrows(make, TypeError, "Cannot");
  is(html`<script>${rawHtml("a < b")}</script>`, "<script>a < b</script>");
});

Deno.test("what is no content is refused, look-alikes too", () => {
  for (const value of [{ parts: ["<b>"], literal: true }, Promise.resolve(""), () => "", new Date()]) {
    assertThrows(() => html`${value as never}`, TypeError, "Cannot");
  }
  assertThrows(() => html("<b>" as never), TypeError, "tag for a template");
  assertThrows(() => html(["<b>"] as never), TypeError, "tag for a template");
  assertThrows(() => rawHtml(undefined as never), TypeError, "raw HTML");
});

Deno.test("any text adds no markup, and reads back as itself", async () => {
  const unit = fc.constantFrom(..."<>&\"'=/ \n\0a;#é😀", "&amp;", "-->");
  const decode = (text: string) => text.replace(/&(lt|gt|quot|#39|amp);/g,
    (_, name: string) => ({ lt: "<", gt: ">", quot: '"', "#39": "'", amp: "&" })[name]!);
  await fc.assert(fc.property(fc.string({ unit }), (text) => {
    const markup = String(html`<p a="${text}" b='${text}' c=${text}>${text}</p>`);
    const [, ...found] = markup.match(/^<p a="([^"<>]*)" b='([^'<>]*)' c="([^"<>]*)">([^<>]*)<\/p>$/)!;
    assertEquals(found.map(decode), [text, text, text, text]);
  }), { seed: 1, numRuns: 500 });
});
