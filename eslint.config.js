import js from "@eslint/js";
import globals from "globals";

export default [
  { ignores: ["target", "examples/typescript-client/generated"] },
  js.configs.recommended,
  {
    rules: {
      eqeqeq: "error",
      "max-lines": ["error", 400],
      "no-var": "error",
      "prefer-const": "error",
    },
  },
  {
    files: ["crates/**"],
    languageOptions: { globals: globals.browser },
    rules: {
      // Names come from users, so they are only ever set as text.
      "no-restricted-properties": [
        "error",
        ...["innerHTML", "outerHTML", "insertAdjacentHTML"].map((property) => ({ property })),
      ],
    },
  },
  { ignores: ["crates/**"], languageOptions: { globals: globals.node } },
  { files: ["tests/browser/**"], languageOptions: { globals: globals.browser } },
];
