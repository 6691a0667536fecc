/** The facts about a launch that choose among a segment's kernels. */
@NullMarked
package dev.jfuser.compile.internal.variant;

import org.jspecify.annotations.NullMarked;
