/** The memory that a compiled fusion keeps between calls. */
@NullMarked
package dev.jfuser.launch.internal.weights;

import org.jspecify.annotations.NullMarked;
