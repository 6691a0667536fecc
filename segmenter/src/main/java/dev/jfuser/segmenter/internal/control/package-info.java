/** Moves work between a branch or a loop and the graph around it. */
@NullMarked
package dev.jfuser.segmenter.internal.control;

import org.jspecify.annotations.NullMarked;
