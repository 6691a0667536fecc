/** Merges nodes into the groups that become kernels. */
@NullMarked
package dev.jfuser.segmenter.internal.group;

import org.jspecify.annotations.NullMarked;
