import { Account, type JobContext } from 'gatewright';
import { APP_URL } from './settings.js';

export async function welcome({ accountId }: { accountId: string }, { em, mail }: JobContext): Promise<void> {
  const account = await em.findOne(Account, accountId);
  if (!account) return;
  await mail.send({
    to: account.email,
    subject: 'Welcome to Teams',
    text: `Make an organisation, and invite your colleagues:\n\n${APP_URL}\n`,
  });
}
