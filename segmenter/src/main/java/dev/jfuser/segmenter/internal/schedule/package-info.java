/** Which schedule can hold a set of nodes, and at what cost. */
@NullMarked
package dev.jfuser.segmenter.internal.schedule;

import org.jspecify.annotations.NullMarked;
