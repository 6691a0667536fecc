/** Executables that outlive their process: in the disk cache, and in packages. */
@NullMarked
package store;

import org.jspecify.annotations.NullMarked;
