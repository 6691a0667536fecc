/** Chooses the order in memory of each intermediate's axes. */
@NullMarked
package dev.jfuser.segmenter.internal.layout;

import org.jspecify.annotations.NullMarked;
