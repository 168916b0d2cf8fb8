// The npm build of solc behind the two commands that Ape and slither give a native one.
const fs = require("fs");
const path = require("path");

const args = process.argv.slice(2);

if (args.includes("--version")) {
  // Loading the compiler takes a second, and Ape asks for the version at every start.
  // An explorer picks its compiler by the commit, so that must be the real one.
  const known = { "0.8.39": "0.8.39+commit.ce47f2c8" }[require("solc/package.json").version];
  const version = known ?? require("solc").version();
  console.log(`solc, the solidity compiler commandline interface\nVersion: ${version}`);
} else if (args.includes("--standard-json")) {
  const base = args.includes("--base-path") ? args[args.indexOf("--base-path") + 1] : ".";
  const read = (name) => {
    // `ape compile` works on a copy of the project, which has no node_modules.
    const root = name.startsWith("node_modules/") ? path.dirname(__dirname) : base;
    try {
      return { contents: fs.readFileSync(path.resolve(root, name), "utf8") };
    } catch (error) {
      return { error: error.message };
    }
  };
  process.stdout.write(require("solc").compile(fs.readFileSync(0, "utf8"), { import: read }));
} else {
  console.error("This solc answers only --version and --standard-json.");
  process.exitCode = 2;
}
