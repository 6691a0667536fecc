/** Spring AI's embedding model on jfuser, and its Boot auto-configuration. */
@NullMarked
package dev.jfuser.spring;

import org.jspecify.annotations.NullMarked;
