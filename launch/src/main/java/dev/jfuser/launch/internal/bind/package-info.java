/** Checks a call's arguments, and finds its sizes and overlaps. */
@NullMarked
package dev.jfuser.launch.internal.bind;

import org.jspecify.annotations.NullMarked;
