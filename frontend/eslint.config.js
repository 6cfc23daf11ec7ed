import js from "@eslint/js";
import typescript from "typescript-eslint";

const WORD = "[value=/[A-Za-z]{2}/]";
const READ_BY_USERS = "/^(alt|aria-label|hint|label|note|placeholder|submit|text|title)$/";
const UNTRANSLATED = "Texts belong in src/locale/catalogues.";

export default typescript.config(
  { ignores: ["src/api/generated"] },
  js.configs.recommended,
  typescript.configs.strict,
  {
    rules: {
      eqeqeq: ["error", "always", { null: "ignore" }],
      "max-lines": ["error", 400],
      "no-console": "error",
      "no-restricted-syntax": [
        "error",
        // Users' text stays text.
        "JSXAttribute[name.name='dangerouslySetInnerHTML']",
        "MemberExpression[property.name=/^(innerHTML|setHTML)$/]",
        { selector: `JSXText${WORD}`, message: UNTRANSLATED },
        {
          selector: `:matches(JSXElement, JSXFragment) > JSXExpressionContainer > Literal${WORD}`,
          message: UNTRANSLATED,
        },
        { selector: `JSXAttribute[name.name=${READ_BY_USERS}] > Literal${WORD}`, message: UNTRANSLATED },
      ],
    },
  },
);
