/** Moves dequantisation after sums, so that they run in integers. */
@NullMarked
package dev.jfuser.segmenter.internal.quantize;

import org.jspecify.annotations.NullMarked;
