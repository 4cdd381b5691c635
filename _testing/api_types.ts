/**
 * Writes the types in the output of `deno doc --json` as TypeScript.
 *
 * @module
 */

// deno-lint-ignore no-explicit-any
export type DocNode = any;

export function typeText(type: DocNode): string {
  const { kind, value } = type ?? { kind: "keyword", value: "unknown" };
  const list = (separator: string) => value.map(typeText).join(separator);
  switch (kind) {
    case "keyword":
      return value;
    case "this":
      return "this";
    case "literal":
      return value.kind === "template"
        ? "string"
        : JSON.stringify(value[value.kind]);
    case "typeRef":
      return value.typeName + angled(value.typeParams?.map(typeText));
    case "typeQuery":
      return `typeof ${value}`;
    case "union":
      return list(" | ");
    case "intersection":
      return list(" & ");
    case "tuple":
      return `[${list(", ")}]`;
    case "array":
      return `${typeText(value)}[]`;
    case "rest":
      return `...${typeText(value)}`;
    case "optional":
      return `${typeText(value)}?`;
    case "parenthesized":
      return `(${typeText(value)})`;
    case "typeOperator":
      return `${value.operator} ${typeText(value.tsType)}`;
    case "indexedAccess":
      return `${typeText(value.objType)}[${typeText(value.indexType)}]`;
    case "fnOrConstructor":
      return (value.constructor === true ? "new " : "") + functionText(value);
    case "typeLiteral":
      return literalText(value);
    case "infer":
      return `infer ${value.typeParam.name}`;
    case "typePredicate":
      return "boolean";
    case "conditional":
      return `${typeText(value.checkType)} extends ${
        typeText(value.extendsType)
      } ? ${typeText(value.trueType)} : ${typeText(value.falseType)}`;
    case "mapped":
      return `{ [${value.typeParam.name} in ${
        typeText(value.typeParam.constraint)
      }]${value.optional ? "?" : ""}: ${typeText(value.tsType)} }`;
  }
  throw new Error(`Cannot list a type of kind "${kind}"`);
}

/** A function's type. Parameters go by position, so renaming one changes nothing. */
export function functionText(node: DocNode, result?: string): string {
  const parameters = (node.params ?? []).map(
    (parameter: DocNode, i: number) => {
      const { kind, optional, left, tsType = left?.tsType } = parameter;
      const name = parameter.name === "this" ? "this" : `p${i}`;
      const mark = optional || kind === "assign" ? "?" : "";
      return `${kind === "rest" ? "..." : ""}${name}${mark}: ${
        typeText(tsType)
      }`;
    },
  );
  result ??= typeText(node.returnType ?? node.tsType);
  return `${generics(node)}(${parameters.join(", ")}) => ${result}`;
}

/** The type parameters of a declaration, with their constraints. */
export function generics({ typeParams }: DocNode): string {
  return angled(
    typeParams?.map(({ name, constraint }: DocNode) =>
      constraint ? `${name} extends ${typeText(constraint)}` : name
    ),
  );
}

export function angled(parts: string[] = []): string {
  return parts.length > 0 ? `<${parts.join(", ")}>` : "";
}

function literalText({ properties = [], methods = [] }: DocNode): string {
  const member = ({ name, optional }: DocNode, type: string) =>
    `${/^[\w[]/.test(name) ? name : `"${name}"`}${
      optional ? "?" : ""
    }: ${type}`;
  const members = [
    ...properties.map((it: DocNode) => member(it, typeText(it.tsType))),
    ...methods.map((it: DocNode) => member(it, functionText(it))),
  ];
  return `{ ${members.join("; ")} }`;
}
