// Gives the server's answer, or throws its reason for refusing.
export async function post(route, content) {
  const body = content instanceof Blob ? content : JSON.stringify(content);
  const response = await fetch(`/api/v1/${route}`, { method: "POST", body });
  const answer = await response.json();
  if (!response.ok) throw new Error(answer.error);
  return answer;
}
