/** The canonical bytes in which keys, launch descriptors and executables are written. */
@NullMarked
package dev.jfuser.compile.internal.encoding;

import org.jspecify.annotations.NullMarked;
