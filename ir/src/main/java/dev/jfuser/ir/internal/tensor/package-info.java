/** How a tensor looks at its memory: layouts, views and copies. */
@NullMarked
package dev.jfuser.ir.internal.tensor;

import org.jspecify.annotations.NullMarked;
