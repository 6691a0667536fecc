/** How a compiled kernel is launched at any shape: plain data, which needs no kernel IR. */
@NullMarked
package dev.jfuser.cuda.internal.descriptor;

import org.jspecify.annotations.NullMarked;
