/** A device's memory, the bound on what calls take of it, and its errors. */
@NullMarked
package dev.jfuser.launch.internal.device;

import org.jspecify.annotations.NullMarked;
