/** Implements the public interfaces, by joining the compiler, the caches and dispatch. */
@NullMarked
package dev.jfuser.launch.internal.runtime;

import org.jspecify.annotations.NullMarked;
