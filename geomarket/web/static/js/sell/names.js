// A clean copy is listed under a name that says little, so its owner is shown its file's.

import { foreign } from "../dom.js";
import { onState } from "../server.js";

let copied = {};
onState((state) => (copied = state.copied));

export const isCopy = ({ id }) => id in copied;
export const fileOf = ({ id, name }) => copied[id] ?? name;
export const ownName = (listing) => foreign(fileOf(listing));
