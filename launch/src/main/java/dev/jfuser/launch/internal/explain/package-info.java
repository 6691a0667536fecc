/** Describes what a fusion compiles to. */
@NullMarked
package dev.jfuser.launch.internal.explain;

import org.jspecify.annotations.NullMarked;
