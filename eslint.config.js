import js from "@eslint/js";
import globals from "globals";

// These are older than the checks. Every other script gets them, and none is added here.
const UNCHECKED = [
  "aisviz/ui/app/web/{embed,shell}.js",
  "aisviz/ui/kit/web/{chart,dom,panel,patch,sheet}.js",
  "aisviz/ui/tabs/lessons/web/lessons.js",
  "aisviz/ui/views/diagram/web/{arcs,camera,card,diagram,legend,view}.js",
  "aisviz/ui/views/web/{story,transport,upload}.js",
];

// TypeScript checks only the scripts that ask for it, so that they may import unchecked ones.
const typeChecked = {
  create: (context) => ({
    Program(node) {
      if (!context.sourceCode.text.startsWith("// @ts-check\n")) {
        context.report({ node, message: "Begin the script with // @ts-check." });
      }
    },
  }),
};

export default [
  { ignores: UNCHECKED },
  js.configs.recommended,
  {
    languageOptions: { globals: globals.browser },
    plugins: { aisviz: { rules: { "type-checked": typeChecked } } },
    rules: { "aisviz/type-checked": "error", eqeqeq: "error", "prefer-const": "error" },
  },
];
