// The published declarations describe what the source exports.
import type * as declared from "../index.js";
import type * as declaredNode from "../node.js";
import * as source from "../src/index.js";
import * as sourceNode from "../src/node.js";

source satisfies typeof declared;
sourceNode satisfies typeof declaredNode;
