# The oldest Deno that is supported, and the newest that is not.
npm_tools deno-oldest deno@2.9.0
npm_tools deno-unsupported deno@2.8.3
