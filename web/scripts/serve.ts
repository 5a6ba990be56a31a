// Serves web/dist until it is interrupted. The variable PORT chooses the port.

import { serve } from "./server";

try {
  const { address } = await serve(Number(process.env.PORT ?? 8064));
  console.log(`The playground is at ${address}`);
} catch (error) {
  const { message, code } = error as NodeJS.ErrnoException;
  console.error(`error: ${code === "EADDRINUSE" ? "the port is in use; set PORT to another" : message}`);
  process.exitCode = 1;
}
