/** Convolution, pooling and resizing, as compositions of the primitives. */
@NullMarked
package dev.jfuser.ir.internal.spatial;

import org.jspecify.annotations.NullMarked;
