/** LangChain4j's models, on jfuser. */
@NullMarked
package dev.jfuser.langchain4j;

import org.jspecify.annotations.NullMarked;
