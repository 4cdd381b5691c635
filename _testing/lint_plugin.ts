/**
 * Tercel's own lint rule.
 *
 * V8 takes `object.property = () => {}` for a method being set up, and makes the
 * function in the old generation. All that it closes over then lives until a
 * full collection, which for a callback of a request is the whole request.
 *
 * @module
 */

/** The modules whose objects mostly live for one request. */
const PER_REQUEST =
  /[\\/](client|grpc|http[12]?|middleware|server)[\\/]\w+(?<!_test)\.ts$/;

const plugin: Deno.lint.Plugin = {
  name: "tercel",
  rules: {
    "no-pretenured-function": {
      create: (context) => ({
        AssignmentExpression(node) {
          if (
            node.left.type !== "MemberExpression" ||
            !node.right.type.endsWith("FunctionExpression") ||
            !PER_REQUEST.test(context.filename)
          ) return;
          context.report({
            node,
            message: "V8 makes this function in the old generation",
            hint: "Name it with `const` first, or assign a bound method",
          });
        },
      }),
    },
  },
};

export default plugin;
