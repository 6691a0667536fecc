/** Lifts a group out of its graph, as a segment and the step that launches it. */
@NullMarked
package dev.jfuser.segmenter.internal.extract;

import org.jspecify.annotations.NullMarked;
