/** The disk tier. */
@NullMarked
package dev.jfuser.cache.internal.disk;

import org.jspecify.annotations.NullMarked;
