/** Executables that outlive their process: in the disk cache, and in packages. */
@NullMarked
package dev.jfuser.launch.internal.store;

import org.jspecify.annotations.NullMarked;
